//! The tables of functions, against known values.

use super::{itb, shows};
use crate::lab::Lab;

#[track_caller]
fn are(cases: &[(&str, f64)]) {
    let script: String =
        cases.iter().enumerate().map(|(nth, (call, _))| format!("v{nth}={call}\n")).collect();
    let all = Lab::new().variables("", &script);
    for (nth, (call, expected)) in cases.iter().enumerate() {
        let actual = all[format!("v{nth}")].as_f64().expect("it is a number");
        assert!(
            (actual - expected).abs() <= 1e-6 * expected.abs().max(1e-6),
            "{call} is {actual}, not {expected}"
        );
    }
}

#[test]
fn mathematics() {
    use std::f64::consts::{E, FRAC_PI_2, FRAC_PI_4, LN_2, PI};
    are(&[
        ("sin(m_pi/6)", 0.5),
        ("cos(m_pi/3)", 0.5),
        ("tan(m_pi/4)", 1.0),
        ("asin(1)", FRAC_PI_2),
        ("acos(-1)", PI),
        ("atan(1)", FRAC_PI_4),
        ("atan2(0,1)", FRAC_PI_2),
        ("sinh(ln(2))", 0.75),
        ("cosh(ln(2))", 1.25),
        ("tanh(ln(2))", 0.6),
        ("asinh(.75)", LN_2),
        ("acosh(1.25)", LN_2),
        ("atanh(.6)", LN_2),
        ("hypo(5,12)", 13.0),
        ("length(1,1,4,5)", 5.0),
        ("round(2.5)", 3.0),
        ("round(-2.5)", -2.0),
        ("round(1.005,2)", 1.01),
        ("round(1250,-2)", 1300.0),
        ("int(-2.7)", -2.0),
        ("floor(-2.5)", -3.0),
        ("ceil(-2.5)", -2.0),
        ("ceil(2)", 2.0),
        ("negate(3)", -3.0),
        ("inc(3)", 4.0),
        ("dec(3)", 2.0),
        ("exp(1)", E),
        ("log(1000)", 3.0),
        ("alog(2)", 100.0),
        ("pow(2,10)", 1024.0),
        ("fact(6)", 720.0),
        ("fact(0)", 1.0),
        ("percent(3,12)", 25.0),
        ("mean(1,2,6)", 3.0),
        ("avg(4)", 4.0),
        ("median(9,1,2)", 2.0),
        ("median(9,1,2,4)", 3.0),
        ("sum(1,2,6)", 9.0),
        ("count(7,7,7)", 3.0),
        ("min(3,-1,2)", -1.0),
        ("max(3,-1,2)", 3.0),
        ("chup(128)", 32896.0),
        ("chup(300)", 65535.0),
        ("cmix(0,1000)", 707.0),
        ("amix(0,1000)", 500.0),
    ]);
    itb("x=ln(0)").fails("ln has no finite result");
}

#[test]
fn conversions() {
    are(&[
        ("lton(1)", 4.448222),
        ("rtod(m_pi)", 180.0),
        ("ftom(10)", 3.048),
        ("dtog(90)", 100.0),
        ("wtob(1000)", 3412.142),
        ("ctof(100)", 212.0),
        ("ctof(-40)", -40.0),
        ("ktof(0)", -459.67),
        ("rtof(491.67)", 32.0),
        ("ktoc(300)", 26.85),
        ("ktor(100)", 180.0),
        ("ctor(0)", 491.67),
        ("dctodf(5)", 9.0),
        ("prat(30)", 1000.0),
        ("vrat(20)", 10.0),
        ("dtow(30)", 1.0),
        ("dtov(0)", 0.2236068),
        ("dbm(1)", 13.0103),
        ("dbm(1,1000)", 0.0),
        ("dbmtos(-73)", 9.0),
        ("dbmtos(-79)", 8.0),
        ("dbmtos(-33)", 9.04),
        ("sunits(dtov(-85))", 7.0),
        ("wtof(2)", 149_896_229.0),
        ("etos(16)", 98.08),
    ]);
}

#[test]
fn each_conversion_has_its_inverse() {
    let pairs = "ntol lton rtod dtor mtof ftom dtog gtod wtob btow ctof ftoc ktof ftok rtof ftor ktoc ctok rtoc ctor rtok ktor dftodc dctodf dtow wtod stod dbmtos wtof ftow";
    let names: Vec<&str> = pairs.split(' ').collect();
    let calls: Vec<String> = names
        .chunks(2)
        .flat_map(|pair| {
            [format!("{}({}(7.5))", pair[0], pair[1]), format!("{}({}(7.5))", pair[1], pair[0])]
        })
        .collect();
    are(&calls.iter().map(|call| (call.as_str(), 7.5)).collect::<Vec<_>>());
}

#[test]
fn circuits() {
    // 12 V across 4 Ω is 3 A and 36 W.
    are(&[
        ("irtoe(3,4)", 12.0),
        ("pitoe(36,3)", 12.0),
        ("prtoe(36,4)", 12.0),
        ("ertoi(12,4)", 3.0),
        ("petoi(36,12)", 3.0),
        ("prtoi(36,4)", 3.0),
        ("eitor(12,3)", 4.0),
        ("eptor(12,36)", 4.0),
        ("pitor(36,3)", 4.0),
        ("eitop(12,3)", 36.0),
        ("ertop(12,4)", 36.0),
        ("irtop(3,4)", 36.0),
        ("rser(3,6)", 9.0),
        ("lser(3,6)", 9.0),
        ("cpar(3,6)", 9.0),
        ("rpar(3,6)", 2.0),
        ("lpar(3,6,2)", 1.0),
        ("cser(3,6)", 2.0),
    ]);
}

#[test]
fn a_seed_decides_what_rdm_gives() {
    let lab = Lab::new();
    let all = lab.variables("", "seed(3):a=rdm(10):b=rdm(10):seed(3):c=rdm(10)");
    assert!(
        all["a"] == all["c"]
            && all["a"] != all["b"]
            && (0.0..=10.0).contains(&all["b"].as_f64().unwrap())
    );
    let by_option = |seed| lab.variables(&format!("--seed {seed}"), "a=rdm(1)");
    assert!(by_option(1) == by_option(1) && by_option(1) != by_option(2));
}

#[test]
fn arrays_are_row_major_from_zero() {
    shows(&[
        ("array(\"g\",5,6,7,8,9,10):dimension(\"g\",2,3):value(\"g\",4):value(g,1,1)", "6\n9\n9"),
        ("arows(g):acols(g):size(g):add(g):indexof(g,7):indexof(g,7,3)", "2\n3\n6\n45\n2\n-1"),
        ("which~\"g\":assign(which,100,0,2):value(g,2):maxdigits(g)", "100\n3"),
        ("shiftleft(g,1):shiftright(g):append(g,4):arows(g)", "5\n1\n7\n1"),
    ]);
    itb("array(g,1,2):x=value(g,2)").fails("2 is out of range: it goes from 0 to 1");
    itb("array(g,1,2):dim(g,2,2)").fails("2 by 2 is not the array's size");
    itb("x=value(1,1)").is_refused("the name of an array");
    itb("x=value(\"g\",4:#remark").is_refused("expected `)`");
}

#[test]
fn each_array_function_changes_what_it_should() {
    let cases: [(&str, &[f64]); 26] = [
        ("prepend(@,7,8)", &[7., 8., 1., 2., 4.]),
        ("insert(@,1,9)", &[1., 9., 2., 4.]),
        ("remove(@,1)", &[1., 4.]),
        ("swap(@,0,2)", &[4., 2., 1.]),
        ("reverse(@)", &[4., 2., 1.]),
        ("shiftleft(@)", &[2., 4., 0.]),
        ("shiftright(@,7)", &[7., 1., 2.]),
        ("bits(@,6,4)", &[0., 1., 1., 0.]),
        ("duplicate(o,@)", &[3., 3., 6.]),
        ("plus(@,1)", &[2., 3., 5.]),
        ("minus(@,1)", &[0., 1., 3.]),
        ("minuend(@,1)", &[0., -1., -3.]),
        ("multiply(@,3)", &[3., 6., 12.]),
        ("divide(@,2)", &[0.5, 1., 2.]),
        ("dividend(@,2)", &[2., 1., 0.5]),
        ("normalize(@)", &[0.25, 0.5, 1.]),
        ("maximize(@,2)", &[2., 2., 4.]),
        ("minimize(@,2)", &[1., 2., 2.]),
        ("limit(@,3,2)", &[2., 2., 3.]),
        ("matadd(@,o,@)", &[4., 5., 10.]),
        ("matsub(@,o,@)", &[-2., -1., -2.]),
        ("matand(@,o,@)", &[1., 2., 4.]),
        ("mator(@,o,@)", &[3., 3., 6.]),
        ("matxor(@,o,@)", &[2., 1., 2.]),
        ("matnot(o,@)", &[-4., -4., -7.]),
        ("matnegate(o,@)", &[-3., -3., -6.]),
    ];
    let line = |(nth, (call, _)): (usize, &(&str, _))| {
        format!("array(@,1,2,4):{call}\n").replace('@', &format!("a{nth}"))
    };
    let all = Lab::new().variables(
        "",
        &format!("array(o,3,3,6)\n{}", cases.iter().enumerate().map(line).collect::<String>()),
    );
    for (nth, (call, expected)) in cases.iter().enumerate() {
        assert_eq!(all[format!("a{nth}[]")], serde_json::json!(expected), "{call}");
    }
    itb("array(a,1):divide(a,0)").succeeds().says("divides by 0");
}

#[test]
fn a_product_sizes_its_result() {
    let all = Lab::new().variables("", "array(a,1,2,3,4,5,6):dim(a,2,3):array(b,1,0,0,1,2,2):dim(b,3,2):rows=matmul(a,b,c):columns=acols(c)");
    assert_eq!(all["c[]"], serde_json::json!([7.0, 8.0, 16.0, 17.0]));
    assert_eq!([&all["rows"], &all["columns"]], [2.0, 2.0]);
    itb("array(a,1,2):matmul(a,a,c)").fails("1 by 2 cannot be multiplied with 1 by 2");
}
