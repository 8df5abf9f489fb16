//! Finds patches and rectangles: regions on one side of a grey level, measured by their moments.

use std::f64::consts::FRAC_PI_2;

use super::fiducials::{Match, SearchImage};
use super::plane::Plane;

/// The least contrast of a blob, in grey levels. Anything fainter is texture.
const LEAST_CONTRAST: f32 = 16.0;
/// How far a rectangle may be turned and still count as upright.
const UPRIGHT_DEG: f64 = 10.0;

/// A column and a row.
type Pixel = [usize; 2];

struct Blob {
    centre_mm: [f64; 2],
    area_mm2: f64,
    /// The sides of the rectangle that has the same moments. The more horizontal side is first.
    size_mm: [f64; 2],
    /// The rotation, which is within 45° of horizontal.
    angle_rad: f64,
    /// The share of the blob that lies outside that rectangle.
    overhang: f64,
    contrast: f32,
}

pub fn patches(
    searched: &SearchImage,
    levels: usize,
    dilate_px: usize,
    area_mm2: [f64; 2],
    aspect_ratio: [f64; 2],
) -> Vec<Match> {
    let within = |[least, most]: [f64; 2], value: f64| (least..=most).contains(&value);
    blobs(searched, levels, dilate_px / 2, area_mm2)
        .into_iter()
        .filter(|blob| {
            within(area_mm2, blob.area_mm2)
                && within(aspect_ratio, blob.size_mm[0] / blob.size_mm[1])
        })
        .map(|blob| Match {
            at_mm: blob.centre_mm,
            merge_radius_mm: blob.area_mm2.sqrt() / 4.0,
            score: blob.contrast.into(),
        })
        .collect()
}

pub fn rects(
    searched: &SearchImage,
    size_mm: [f64; 2],
    tolerance: f64,
    allow_rotation: bool,
    point: u8,
) -> Vec<Match> {
    let area_mm2 =
        [1.0 - tolerance, 1.0 + tolerance].map(|scale| scale * scale * size_mm[0] * size_mm[1]);
    let misfit = |[width, height]: [f64; 2]| {
        (width / size_mm[0] - 1.0).abs().max((height / size_mm[1] - 1.0).abs())
    };
    let corners = [[0.0, 0.0], [-0.5, 0.5], [-0.5, -0.5], [0.5, -0.5], [0.5, 0.5]];
    let to_match = |blob: Blob| {
        let [width, height] = blob.size_mm;
        let misfit = if allow_rotation {
            misfit([width, height]).min(misfit([height, width]))
        } else {
            misfit([width, height])
        };
        let turn_allowed = allow_rotation || blob.angle_rad.abs() <= UPRIGHT_DEG.to_radians();
        let [x, y] = [0, 1].map(|axis| corners[usize::from(point)][axis] * blob.size_mm[axis]);
        let (sin, cos) = blob.angle_rad.sin_cos();
        // A disc overhangs by 11%.
        (misfit <= tolerance && turn_allowed && blob.overhang < 0.06).then(|| Match {
            at_mm: [blob.centre_mm[0] + x * cos - y * sin, blob.centre_mm[1] + x * sin + y * cos],
            merge_radius_mm: width.min(height) / 4.0,
            score: -misfit,
        })
    };
    blobs(searched, 4, 0, area_mm2).into_iter().filter_map(to_match).collect()
}

/// Finds blobs of roughly the given area. A blob that stands out at several levels is listed for
/// each.
fn blobs(searched: &SearchImage, levels: usize, join_px: usize, area_mm2: [f64; 2]) -> Vec<Blob> {
    let small = searched.plane.shrunk(searched.shrink);
    let cell_mm2 = searched.pixel_mm[0] * searched.pixel_mm[1] * searched.shrink.pow(2) as f64;
    let plausible = (area_mm2[0] / cell_mm2 / 2.0).max(4.0)..=area_mm2[1] / cell_mm2 * 2.0;
    let mut blobs = Vec::new();
    for threshold in thresholds(&small, levels) {
        for bright in [true, false] {
            let member: Vec<bool> =
                small.values.iter().map(|value| (*value > threshold) == bright).collect();
            let regions = regions(&member, small.width, join_px);
            let regions =
                regions.iter().filter(|region| plausible.contains(&(region.len() as f64)));
            blobs.extend(regions.filter_map(|region| measure(searched, &small, region)));
        }
    }
    blobs
}

/// The boundaries between the groups that k-means sorts the grey values into.
fn thresholds(plane: &Plane, levels: usize) -> Vec<f32> {
    let mut counts = [0.0_f64; 256];
    plane.values.iter().for_each(|value| counts[usize::from(*value as u8)] += 1.0);
    let darkest = counts.iter().position(|count| *count > 0.0).unwrap_or(0) as f64;
    let range = counts.iter().rposition(|count| *count > 0.0).unwrap_or(0) as f64 - darkest;
    let mut means: Vec<f64> =
        (0..levels).map(|level| darkest + range * level as f64 / (levels - 1) as f64).collect();
    let between = |means: &[f64]| -> Vec<f64> {
        means.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect()
    };
    for _ in 0..30 {
        let (bounds, mut groups) = (between(&means), vec![(0.0, 0.0); levels]);
        for (value, count) in counts.iter().enumerate() {
            let group = &mut groups[bounds.partition_point(|bound| *bound < value as f64)];
            *group = (group.0 + count * value as f64, group.1 + count);
        }
        for (mean, (sum, count)) in means.iter_mut().zip(groups).filter(|(_, group)| group.1 > 0.0)
        {
            *mean = sum / count;
        }
    }
    between(&means).into_iter().map(|bound| bound as f32 + 0.5).collect()
}

/// The connected regions of `member`, where members up to twice `join_px` apart count as touching.
fn regions(member: &[bool], width: usize, join_px: usize) -> Vec<Vec<Pixel>> {
    let height = member.len() / width;
    let mut unvisited = member.to_vec();
    if join_px > 0 {
        let values = member.iter().map(|member| f32::from(*member)).collect();
        let grown = Plane { width, height, values }.box_blurred(join_px);
        unvisited = grown.values.iter().map(|share| *share > 0.0).collect();
    }
    let mut regions = Vec::new();
    for start in 0..member.len() {
        if !std::mem::take(&mut unvisited[start]) {
            continue;
        }
        let (mut region, mut pending) = (Vec::new(), vec![start]);
        while let Some(at) = pending.pop() {
            let (x, y) = (at % width, at / width);
            if member[at] {
                region.push([x, y]);
            }
            let mut visit = |exists: bool, next: usize| {
                if exists && unvisited[next] {
                    unvisited[next] = false;
                    pending.push(next);
                }
            };
            visit(x > 0, at.wrapping_sub(1));
            visit(x + 1 < width, at + 1);
            visit(y > 0, at.wrapping_sub(width));
            visit(y + 1 < height, at + width);
        }
        regions.push(region);
    }
    regions
}

/// Weighs the full image's pixels in and around `region` by how far they belong to it.
fn measure(searched: &SearchImage, small: &Plane, region: &[Pixel]) -> Option<Blob> {
    const MARGIN: usize = 4;
    let (mut least, mut most) = ([usize::MAX; 2], [0; 2]);
    for &[x, y] in region {
        (least, most) = ([least[0].min(x), least[1].min(y)], [most[0].max(x), most[1].max(y)]);
    }
    // What the border cuts off has no true centre.
    if least.contains(&0) || most[0] + 1 == small.width || most[1] + 1 == small.height {
        return None;
    }
    let [left, top] = least.map(|start| start.saturating_sub(MARGIN));
    let width = small.width.min(most[0] + MARGIN + 1) - left;
    let height = small.height.min(most[1] + MARGIN + 1) - top;
    let mut mask = Plane { width, height, values: vec![0.0; width * height] };
    region.iter().for_each(|[x, y]| mask.values[(y - top) * width + x - left] = 1.0);
    let (near, wider) = (mask.box_blurred(2), mask.box_blurred(MARGIN));
    let ring = (0..width * height).filter(|&at| near.values[at] == 0.0 && wider.values[at] > 0.0);
    let outside = median(ring.map(|at| small.at(left + at % width, top + at / width)).collect())?;
    let inside = median(region.iter().map(|&[x, y]| small.at(x, y)).collect())?;
    if (inside - outside).abs() < LEAST_CONTRAST {
        return None;
    }
    let (shrink, [across_mm, down_mm]) = (searched.shrink, searched.pixel_mm);
    let mut points = Vec::new();
    for y in top * shrink..(top + height) * shrink {
        for x in left * shrink..(left + width) * shrink {
            // Only the middle of an edge's slope counts, so texture on either side weighs nothing.
            let weight = 2.0 * (searched.plane.at(x, y) - outside) / (inside - outside) - 0.5;
            if weight > 0.0 && near.at(x / shrink - left, y / shrink - top) > 0.0 {
                points.push([x as f64 * across_mm, y as f64 * down_mm, weight.min(1.0).into()]);
            }
        }
    }
    (!points.is_empty()).then(|| Blob::of(&points, across_mm * down_mm, (inside - outside).abs()))
}

fn median(mut values: Vec<f32>) -> Option<f32> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f32::total_cmp).1)
}

impl Blob {
    /// Measures a blob from its points, each of which is x, y and a weight.
    fn of(points: &[[f64; 3]], pixel_mm2: f64, contrast: f32) -> Self {
        let total: f64 = points.iter().map(|point| point[2]).sum();
        let mean = |[x0, y0]: [f64; 2], of: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|[x, y, weight]| weight * of(x - x0, y - y0)).sum::<f64>() / total
        };
        let centre_mm = [mean([0.0; 2], &|x, _| x), mean([0.0; 2], &|_, y| y)];
        let moment = |of: &dyn Fn(f64, f64) -> f64| mean(centre_mm, of);
        let (xx, yy, xy) = (moment(&|x, _| x * x), moment(&|_, y| y * y), moment(&|x, y| x * y));
        let angle_rad = if (xx - yy).hypot(2.0 * xy) > 0.2 * (xx + yy) {
            (2.0 * xy).atan2(xx - yy) / 2.0
        } else {
            // A square has no long axis, but the fourth power of x + iy points at its corners.
            let real = moment(&|x, y| (x * x - y * y).powi(2) - 4.0 * x * x * y * y);
            (-moment(&|x, y| 4.0 * x * y * (x * x - y * y))).atan2(-real) / 4.0
        };
        let angle_rad = angle_rad - (angle_rad / FRAC_PI_2).round() * FRAC_PI_2;
        let (sin, cos) = angle_rad.sin_cos();
        let along = xx * cos * cos + 2.0 * xy * sin * cos + yy * sin * sin;
        let size_mm = [along, xx + yy - along].map(|variance| (12.0 * variance).sqrt());
        let overhang = moment(&|x, y| {
            f64::from(
                (x * cos + y * sin).abs() > size_mm[0] / 2.0
                    || (y * cos - x * sin).abs() > size_mm[1] / 2.0,
            )
        });
        Self { centre_mm, area_mm2: total * pixel_mm2, size_mm, angle_rad, overhang, contrast }
    }
}
