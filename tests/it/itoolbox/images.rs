//! Commands on real pixels. Each operator's own arithmetic is tested beside it.

use std::collections::BTreeSet;

use image::Rgba;

use super::{Picture, WHITE, itb, ramp};
use crate::lab::Lab;

fn changed(picture: &Picture) -> BTreeSet<(u32, u32)> {
    let before = ramp();
    picture
        .enumerate_pixels()
        .filter(|&(x, y, pixel)| *pixel != before[(x, y)])
        .map(|(x, y, _)| (x, y))
        .collect()
}

/// Left, top, right and bottom.
fn bounds(pixels: &BTreeSet<(u32, u32)>) -> [u32; 4] {
    pixels.iter().fold([u32::MAX, u32::MAX, 0, 0], |[left, top, right, bottom], &(x, y)| {
        [left.min(x), top.min(y), right.max(x), bottom.max(y)]
    })
}

#[test]
fn sixteen_bits_last_through_png_and_tiff() {
    let lab = Lab::with_ramp();
    lab.itb("--image in.png --output out.tif", "negative").succeeds();
    assert_eq!(lab.picture("out.tif")[(1, 1)].0, [WHITE - 601, WHITE - 902, WHITE - 12345, WHITE]);
    lab.itb("--image out.tif --output back.png", "negative").succeeds();
    assert_eq!(lab.picture("back.png"), ramp());
}

#[test]
fn parameters_are_expressions_and_are_rounded() {
    let lab = Lab::with_ramp();
    assert_eq!(lab.retouched("p=7:q=12:alphamod q+p*2-1 0")[(0, 0)][3], 37 * 257);
    assert_eq!(lab.retouched("value=2.7:alphamod value 0")[(0, 0)][3], 3 * 257);
    let orange = [255 * 257, 128 * 257, 64 * 257, WHITE];
    assert_eq!(
        lab.retouched("fill~\"r=255;g=128;b=64;colorfill r g b;#orange\":func(fill)")[(9, 9)].0,
        orange
    );
    assert_eq!(
        lab.retouched("fill~\"colorfill dparm(0) dparm(1) dparm(2)\":func(fill,255,128,64)")
            [(9, 9)]
            .0,
        orange
    );
}

#[test]
fn a_text_parameter_is_a_variable_or_what_it_says() {
    let lab = Lab::with_ramp();
    let noise =
        |before: &str, key: &str| lab.retouched(&format!("{before}:random 0 0 0 100 {key}"));
    assert_eq!(noise("k=6+5", "k"), noise("", "11"));
    assert_eq!(noise("k=6+5", "K"), noise("", "6+5"));
    assert_eq!(noise(r#"k~"two \"words\"""#, "k"), noise("", r#"two "words""#));
    assert_ne!(noise("", "11"), noise("", "6+5"));
}

#[test]
fn each_selection_bounds_what_changes() {
    let lab = Lab::with_ramp();
    let selected = |how: &str| changed(&lab.retouched(&format!("{how}:colorfill 0 0 0")));
    let rectangle = selected("rect 10 20 29 24");
    assert_eq!((bounds(&rectangle), rectangle.len()), ([10, 20, 29, 24], 100));
    assert_eq!(selected("rect 1 1 2 2:entire").len(), 7000);
    for ellipse in ["ellipse 50 30 20 10", "rellipse 30 20 70 40"].map(selected) {
        assert!(
            bounds(&ellipse)
                .iter()
                .zip([30, 20, 70, 40])
                .all(|(edge, wanted)| edge.abs_diff(wanted) <= 1)
        );
        assert!(ellipse.contains(&(50, 30)) && !ellipse.contains(&(32, 22)));
    }
    let patch = lab.retouched("rect 5 5 9 9:colorfill 255 0 255:rect 50 5 54 9:colorfill 255 0 255:wand 6 6 1:colorfill 0 0 0");
    assert_eq!([(5, 5), (9, 9), (10, 9), (50, 5)].map(|at| patch[at][2]), [0, 0, 12345, WHITE]);
}

#[test]
fn text_stands_on_its_baseline() {
    let lab = Lab::with_ramp();
    let letters =
        |script: &str| bounds(&changed(&lab.retouched(&format!("{script}:colorfill 0 0 0"))));
    let ([left, top, _, bottom], descending) =
        (letters("text Courier 10 40 0.6 HH"), letters("size=0.6:text Courier 10 40 Size Hg"));
    assert!((10..16).contains(&left) && (15..25).contains(&top) && (39..=40).contains(&bottom));
    assert!(descending[3] > 43);
    let all = lab.variables("--image in.png", "font~\"Marker Felt\":text font 0 40 2 a:gap=m_lineheight-m_ascent-m_descent-m_leading:high=m_ascent");
    assert!(
        all["gap"].as_f64().unwrap().abs() < 1.01
            && (70.0..120.0).contains(&all["high"].as_f64().unwrap())
    );
}

#[test]
fn mix_keeps_a_share_of_the_last_change() {
    let lab = Lab::with_ramp();
    assert_eq!(lab.retouched("negative:mix 0"), ramp());
    // A quarter of the light is half the level.
    assert!(
        lab.retouched("colorfill 0 0 0:colorfill 255 255 255:mix 25")[(3, 3)][0]
            .abs_diff(WHITE / 2)
            <= 1
    );
    lab.itb("--image in.png", "mix 50").fails("there is no change to mix");
}

#[test]
fn single_pixels_and_operators_see_each_other() {
    let lab = Lab::with_ramp();
    let script = "a=readch(99,69,1):writep(70,65,1,2,3):negative:b=readch(70,65,2):c=readch(70,65,3):off=writep(100,0,0,0,0)+readch(-1,0,0)";
    let all = lab.variables("--image in.png", script);
    assert_eq!(
        ["a", "b", "c", "off"].map(|name| &all[name]),
        [62102.0, 65532.0, 65535.0, 0.0].each_ref()
    );
    let copy = lab.retouched("y=0:loop(m_height):x=0:loop(m_width):writep(x,y,readch(x,y,1),readch(x,y,0),0,9):x=x+1:while():y=y+1:while()");
    assert!(copy.pixels().zip(ramp().pixels()).all(|(new, old)| new.0 == [old[1], old[0], 0, 9]));
}

#[test]
fn the_mask_can_be_drawn() {
    let lab = Lab::with_ramp();
    let drawn =
        changed(&lab.retouched("setm(0):writem(80,66,65535):linem(0,0,69,69,65535):negative"));
    assert_eq!(drawn, (0..70).map(|at| (at, at)).chain([(80, 66)]).collect());
    let all = lab.variables("--image in.png", "all=readm(0,0):rect 0 0 49 69:aam(3,100):edge=readm(49,30)+readm(50,30):soft=readm(50,30):long=linem(0,0,3,4,0)");
    assert_eq!([&all["all"], &all["long"]], [65535.0, 5.0]);
    assert!(
        (all["edge"].as_f64().unwrap() - 65535.0).abs() < 2.0
            && all["soft"].as_f64().unwrap() > 10000.0
    );
}

#[test]
fn a_kernel_from_an_array_is_divided_by_its_sum() {
    let lab = Lab::with_ramp();
    let rows = "append(n,0,0,0,0,0):".repeat(2);
    let blurred = lab.retouched(&format!(
        "n~\"k\":array(n):{rows}append(n,0,0,2,0,2):{rows}dim(n,5,5):convolve(n,5)"
    ));
    // The mean of a ramp here and two pixels away is the ramp one pixel away.
    assert!([ramp()[(49, 30)], ramp()[(51, 30)]].contains(&blurred[(50, 30)]));
}

#[test]
fn vload_finds_files_beside_the_script_and_keeps_their_changes() {
    let lab = Lab::with_ramp();
    lab.write("art/job.itb", "vload red.png 1 0:w=m_owidth*m_origin:from=readch(0,0,0,1)\nvload red.png 0 0:negative\nvload ../in.png 0 0:vload red.png 0 0:kept=readch(0,0,0):vload red.png 0 1:anew=readch(0,0,0):name~imagename(\"(\",\")\")");
    Picture::from_pixel(4, 3, Rgba([WHITE, 0, 0, WHITE])).save(lab.path("art/red.png")).unwrap();
    lab.run_file("art/job.itb --image in.png --dump-vars -")
        .prints(&[r#"{"anew":65535.0,"from":65535.0,"kept":0.0,"name":"(red.png)","w":4.0}"#]);
}

#[test]
fn metadata_lasts_through_each_format() {
    let lab = Lab::with_ramp();
    let write = "author A. Lab:copyright \"CC0\":annotation well 7:software rig:camera 250 2.8 50 400:dpi 300 150:gps -33.5 151.25 12:ctime 20240102::030405 20250607::080910";
    let read = "t~author()+\"|\"+copyright()+\"|\"+annotation()+\"|\"+software()+\"|\"+createtime()+\"|\"+modtime()+\"|\"+latitude()+\"|\"+longitude()+\"|\"+altitude()\n\
        u~m_shutter+\" \"+m_aperture+\" \"+m_focallength+\" \"+m_iso+\" \"+m_xdpi+\" \"+m_ydpi+\" \"+m_width+\" \"+m_height";
    for file in ["a.png", "a.tif", "a.jpg"] {
        lab.itb(&format!("--image in.png --output {file}"), write).succeeds();
        lab.itb(&format!("--image {file} --output b{file}"), "negative").succeeds();
        let all = lab.variables(&format!("--image b{file}"), read);
        assert_eq!(
            all["t"], "A. Lab|CC0|well 7|rig|20240102:030405|20250607:080910|-33.5|151.25|12",
            "{file}"
        );
        assert_eq!(all["u"], "250 2.8 50 400 300 150 100 70", "{file}");
    }
}

#[test]
fn pause_takes_its_time_and_pixels_need_an_image() {
    let lab = Lab::new();
    lab.itb("", "pause 3").succeeds();
    assert_eq!(lab.duration_s().round(), 3.0);
    itb("negative").fails("there is no image to work on").says("--image FILE");
    itb("x=readch(0,0,0)").fails("there is no action image");
}
