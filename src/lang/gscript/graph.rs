//! Graph motion: the named positions of the worktable, and the safe paths between them.

use std::collections::BTreeMap;

use petgraph::algo::astar;
use petgraph::graph::UnGraph;

use super::geometry::Point;
use super::worktable::Worktable;
use crate::text::{did_you_mean, quoted};
use crate::vm::{Fault, FaultKind, Kind};

const POSITIONS: &str = "graph_motion.pos.";
const SAME_PLACE_MM: f64 = 0.01;
const EDGES: &str = "graph_motion.edge.";

pub fn positions(worktable: &Worktable) -> impl Iterator<Item = (&str, [f64; 3])> {
    worktable.under(POSITIONS).filter_map(|(name, entry)| {
        let quad = entry.quad().filter(|quad| quad.kind == Kind::Vector)?;
        quad.fields.iter().all(|field| field.is_finite()).then_some((name, quad.xyz()))
    })
}

pub fn position(worktable: &Worktable, name: &str) -> Result<[f64; 3], Fault> {
    let found = positions(worktable).find(|(other, _)| *other == name);
    found.map(|(_, position)| position).ok_or_else(|| {
        let key = format!("{POSITIONS}{name}");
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
    let points: BTreeMap<&str, Point> =
        positions(worktable).map(|(name, xyz)| (name, xyz.into())).collect();
    let mut graph = UnGraph::<&str, f64>::default();
    let nodes: BTreeMap<_, _> = points.keys().map(|&name| (name, graph.add_node(name))).collect();
    for (ends, _) in worktable.under(EDGES) {
        if !worktable.flag(&format!("{EDGES}{ends}"))? {
            continue;
        }
        if let Some((a, b)) =
            ends.split_once('.').filter(|(a, b)| nodes.contains_key(a) && nodes.contains_key(b))
        {
            graph.add_edge(nodes[a], nodes[b], (points[a] - points[b]).norm());
        }
    }

    // A position that leads nowhere is no place to join the graph, just for being near.
    let may_start = |&(&name, point): &(&&str, &Point)| {
        let is_there =
            (point - here).norm() < SAME_PLACE_MM || last_route.iter().any(|stop| stop == name);
        is_there || name == goal || graph.neighbors(nodes[name]).next().is_some()
    };
    let candidates = points.iter().filter(may_start).map(|(&name, &point)| (name, point)).collect();
    let last = last_passed(&candidates, last_route, here).unwrap_or(goal);
    // Several names may share a point, and any of them will do as the start.
    let starts = points.keys().filter(|&&name| name != last && points[name] == points[last]);
    let path = [last].iter().chain(starts).find_map(|start| {
        astar(&graph, nodes[start], |node| node == nodes[goal], |edge| *edge.weight(), |_| 0.0)
    });
    let (_, path) = path.ok_or_else(|| {
        Fault::new(
            FaultKind::UndefinedName,
            format!("no path leads from {} to {}", quoted(last), quoted(goal)),
        )
        .help(format!("if the way is clear, add `{EDGES}{last}.{goal}: True` to flex_config.txt"))
    })?;
    Ok(path.into_iter().map(|node| graph[node].to_owned()).collect())
}

/// The start of the edge that a route was cut off on, or its end if it arrived. With no route to
/// go by, the nearest position.
fn last_passed<'a>(
    points: &BTreeMap<&'a str, Point>,
    route: &[String],
    here: Point,
) -> Option<&'a str> {
    let known =
        |name: &String| points.get_key_value(name.as_str()).map(|(&name, &point)| (name, point));
    let stops: Vec<(&str, Point)> = route.iter().filter_map(known).collect();
    let distances: Vec<(&str, f64)> = match stops[..] {
        [] => points.iter().map(|(&name, point)| (name, (point - here).norm())).collect(),
        [(name, _)] => return Some(name),
        _ => stops
            .windows(2)
            .map(|edge| (edge[0].0, distance_to_edge(here, edge[0].1, edge[1].1)))
            .collect(),
    };
    distances.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, _)| name)
}

fn distance_to_edge(point: Point, from: Point, to: Point) -> f64 {
    let along = to - from;
    let fraction = (point - from).dot(&along) / along.norm_squared().max(f64::MIN_POSITIVE);
    (from + along * fraction.clamp(0.0, 1.0) - point).norm()
}
