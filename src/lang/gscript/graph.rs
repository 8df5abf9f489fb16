//! Graph motion: the named positions of the worktable, and the safe paths between them.

use std::collections::HashMap;

use petgraph::algo::astar;
use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::{Bfs, VisitMap};

use super::geometry::Point;
use super::worktable::{Entry, Worktable};
use crate::format::{Fault, FaultKind};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Kind, is_true};

pub const POSITIONS: &str = "graph_motion.pos.";
const SAME_PLACE_MM: f64 = 0.01;
const EDGES: &str = "graph_motion.edge.";

/// The positions in the order of their names, and the length of each edge.
type Graph<'a> = UnGraph<(&'a str, Point), f64>;

/// The position that an entry holds, if it is a finite vector.
pub fn as_position(entry: &Entry) -> Option<[f64; 3]> {
    let quad = entry.quad().filter(|quad| quad.kind == Kind::Vector)?;
    quad.fields.iter().all(|field| field.is_finite()).then_some(quad.xyz())
}

pub fn positions(worktable: &Worktable) -> impl Iterator<Item = (&str, [f64; 3])> {
    worktable.under(POSITIONS).filter_map(|(name, entry)| Some((name, as_position(entry)?)))
}

pub fn position(worktable: &Worktable, name: &str) -> Result<[f64; 3], Fault> {
    let key = format!("{POSITIONS}{name}");
    worktable.get(&key).and_then(as_position).ok_or_else(|| {
        let misshapen =
            worktable.get(&key).map(|entry| format!("{key} is {entry}, but must be {{x,y,z}}"));
        Fault::new(FaultKind::UndefinedName, format!("there is no position named {}", quoted(name)))
            .help(misshapen)
            .help(did_you_mean(name, positions(worktable).map(|(name, _)| name)))
            .help(worktable.where_to_add(&key))
            .blame(name)
    })
}

/// The names along the shortest way to `goal`, from the named position that was passed last.
///
/// `last_route` is the way that the gantry was last sent, and `here` is where it is now.
pub fn route(
    worktable: &Worktable,
    last_route: &[String],
    here: Point,
    goal: &str,
) -> Result<Vec<String>, Fault> {
    position(worktable, goal)?;
    let mut graph = Graph::default();
    let nodes: HashMap<&str, NodeIndex> = positions(worktable)
        .map(|(name, xyz)| (name, graph.add_node((name, xyz.into()))))
        .collect();
    for (ends, entry) in worktable.under(EDGES) {
        let is_open = match entry.quad() {
            Some(flag) => is_true(flag.x()),
            None => worktable.flag(&format!("{EDGES}{ends}"))?,
        };
        if is_open
            && let Some((a, b)) = ends.split_once('.')
            && let (Some(&a), Some(&b)) = (nodes.get(a), nodes.get(b))
        {
            graph.add_edge(a, b, (graph[a].1 - graph[b].1).norm());
        }
    }

    let stops: Vec<NodeIndex> =
        last_route.iter().filter_map(|name| nodes.get(name.as_str()).copied()).collect();
    let end = nodes[goal];
    let last = last_passed(&graph, &stops, here, end);
    let mut search = Bfs::new(&graph, end);
    while search.next(&graph).is_some() {}
    // Several names may share a point, and any of them will do as the start.
    let others = graph.node_indices().filter(|&node| graph[node].1 == graph[last].1);
    let start = [last].into_iter().chain(others).find(|node| search.discovered.is_visited(node));
    let path = start
        .and_then(|start| astar(&graph, start, |node| node == end, |edge| *edge.weight(), |_| 0.0));
    let last = graph[last].0;
    let (_, path) = path.ok_or_else(|| {
        Fault::new(
            FaultKind::UndefinedName,
            format!("no path leads from {} to {}", quoted(last), quoted(goal)),
        )
        .help(format!("if the way is clear, add `{EDGES}{last}.{goal}: True` to flex_config.txt"))
    })?;
    Ok(path.into_iter().map(|node| graph[node].0.to_owned()).collect())
}

/// The start of the edge that a route was cut off on, or its end if it arrived. With no route to
/// go by, the nearest position.
fn last_passed(graph: &Graph, route: &[NodeIndex], here: Point, goal: NodeIndex) -> NodeIndex {
    let point = |node: NodeIndex| graph[node].1;
    // A position that leads nowhere is no place to join the graph, just for being near.
    let may_start = |&(node, distance_mm): &(NodeIndex, f64)| {
        distance_mm < SAME_PLACE_MM || node == goal || graph.neighbors(node).next().is_some()
    };
    let distances: Vec<(NodeIndex, f64)> = match *route {
        [] => graph
            .node_indices()
            .map(|node| (node, (point(node) - here).norm()))
            .filter(may_start)
            .collect(),
        [only] => return only,
        _ => route
            .windows(2)
            .map(|edge| (edge[0], distance_to_edge(here, point(edge[0]), point(edge[1]))))
            .collect(),
    };
    distances.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(goal, |(node, _)| node)
}

fn distance_to_edge(point: Point, from: Point, to: Point) -> f64 {
    let along = to - from;
    let fraction = (point - from).dot(&along) / along.norm_squared().max(f64::MIN_POSITIVE);
    (from + along * fraction.clamp(0.0, 1.0) - point).norm()
}
