//! Conversions, and the laws of simple circuits.

use super::Body::{Many, One, Two};
use super::{Function, pure};
use crate::lang::itoolbox::state::LIGHT_M_S;

const NEWTONS_PER_POUND: f64 = 4.4482216152605;
const METRES_PER_FOOT: f64 = 0.3048;
const WATTS_PER_BTU_PER_HOUR: f64 = 1055.05585262 / 3600.0;
const FREEZING_K: f64 = 273.15;
const ZERO_FAHRENHEIT_R: f64 = 459.67;
const USUAL_OHMS: f64 = 50.0;
const S9_DBM: f64 = -73.0;

pub const GENERAL: &[Function] = &[
    pure(
        "ntol(newtons)",
        "Newtons to pounds of force.",
        One(|newtons| newtons / NEWTONS_PER_POUND),
    ),
    pure("lton(pounds)", "Pounds of force to newtons.", One(|pounds| pounds * NEWTONS_PER_POUND)),
    pure("rtod(radians)", "Radians to degrees.", One(f64::to_degrees)),
    pure("dtor(degrees)", "Degrees to radians.", One(f64::to_radians)),
    pure("mtof(metres)", "Metres to feet.", One(|metres| metres / METRES_PER_FOOT)),
    pure("ftom(feet)", "Feet to metres.", One(|feet| feet * METRES_PER_FOOT)),
    pure("dtog(degrees)", "Degrees to gradians.", One(|degrees| degrees * 10.0 / 9.0)),
    pure("gtod(gradians)", "Gradians to degrees.", One(|gradians| gradians * 9.0 / 10.0)),
    pure("wtob(watts)", "Watts to BTU an hour.", One(|watts| watts / WATTS_PER_BTU_PER_HOUR)),
    pure("btow(btu)", "BTU an hour to watts.", One(|btu| btu * WATTS_PER_BTU_PER_HOUR)),
];

pub const TEMPERATURE: &[Function] = &[
    pure("ctof(c)", "Celsius to Fahrenheit.", One(|c| c * 1.8 + 32.0)),
    pure("ktof(k)", "Kelvin to Fahrenheit.", One(|k| k * 1.8 - ZERO_FAHRENHEIT_R)),
    pure("rtof(r)", "Rankine to Fahrenheit.", One(|r| r - ZERO_FAHRENHEIT_R)),
    pure("ftoc(f)", "Fahrenheit to Celsius.", One(|f| (f - 32.0) / 1.8)),
    pure("ktoc(k)", "Kelvin to Celsius.", One(|k| k - FREEZING_K)),
    pure("rtoc(r)", "Rankine to Celsius.", One(|r| r / 1.8 - FREEZING_K)),
    pure("ctok(c)", "Celsius to kelvin.", One(|c| c + FREEZING_K)),
    pure("ftok(f)", "Fahrenheit to kelvin.", One(|f| (f + ZERO_FAHRENHEIT_R) / 1.8)),
    pure("rtok(r)", "Rankine to kelvin.", One(|r| r / 1.8)),
    pure("ctor(c)", "Celsius to Rankine.", One(|c| (c + FREEZING_K) * 1.8)),
    pure("ftor(f)", "Fahrenheit to Rankine.", One(|f| f + ZERO_FAHRENHEIT_R)),
    pure("ktor(k)", "Kelvin to Rankine.", One(|k| k * 1.8)),
    pure("dftodc(df)", "A difference in Fahrenheit to one in Celsius.", One(|df| df / 1.8)),
    pure("dctodf(dc)", "A difference in Celsius to one in Fahrenheit.", One(|dc| dc * 1.8)),
];

pub const ELECTRONICS: &[Function] = &[
    pure("irtoe(i,r)", "Volts from amperes and ohms.", Two(|i, r| i * r)),
    pure("pitoe(p,i)", "Volts from watts and amperes.", Two(|p, i| p / i)),
    pure("prtoe(p,r)", "Volts from watts and ohms.", Two(|p, r| (p * r).sqrt())),
    pure("ertoi(e,r)", "Amperes from volts and ohms.", Two(|e, r| e / r)),
    pure("petoi(p,e)", "Amperes from watts and volts.", Two(|p, e| p / e)),
    pure("prtoi(p,r)", "Amperes from watts and ohms.", Two(|p, r| (p / r).sqrt())),
    pure("eitor(e,i)", "Ohms from volts and amperes.", Two(|e, i| e / i)),
    pure("eptor(e,p)", "Ohms from volts and watts.", Two(|e, p| e * e / p)),
    pure("pitor(p,i)", "Ohms from watts and amperes.", Two(|p, i| p / (i * i))),
    pure("eitop(e,i)", "Watts from volts and amperes.", Two(|e, i| e * i)),
    pure("ertop(e,r)", "Watts from volts and ohms.", Two(|e, r| e * e / r)),
    pure("irtop(i,r)", "Watts from amperes and ohms.", Two(|i, r| i * i * r)),
    pure(
        "rser|lser|cpar(x[,...])",
        "Resistors or coils in series, or capacitors in parallel: the sum.",
        Many(|all| all.iter().sum()),
    ),
    pure(
        "rpar|lpar|cser(x[,...])",
        "Resistors or coils in parallel, or capacitors in series: one over the sum of one over each.",
        Many(|all| all.iter().map(|x| x.recip()).sum::<f64>().recip()),
    ),
    pure("prat(dB)", "Decibels to a ratio of powers.", One(power_ratio)),
    pure("vrat(dB)", "Decibels to a ratio of voltages.", One(|db| power_ratio(db / 2.0))),
    pure("dtow(dBm)", "dBm to watts.", One(watts)),
    pure("wtod(watts)", "Watts to dBm.", One(dbm)),
    pure("dtov(dBm)", "dBm to volts across 50 ohms.", One(|dbm| (watts(dbm) * USUAL_OHMS).sqrt())),
    pure("dbm(e[,r])", "Volts to dBm, across 50 ohms unless told.", Many(dbm_of_volts)),
    pure(
        "dbmtos(dBm)",
        "dBm to S units: S9 is -73, a unit is 6 dB, and 9.01 is 10 dB over S9.",
        One(s_units),
    ),
    pure(
        "stod(s)",
        "S units to dBm.",
        One(|s| S9_DBM + (s - 9.0) * if s > 9.0 { 1000.0 } else { 6.0 }),
    ),
    pure(
        "sunits(e[,r])",
        "Volts to S units, across 50 ohms unless told.",
        Many(|given| s_units(dbm_of_volts(given))),
    ),
    pure(
        "wtof|ftow(x)",
        "A wavelength in metres to a frequency in hertz, or back.",
        One(|x| LIGHT_M_S / x),
    ),
    pure(
        "etos(bits)",
        "Effective bits to the ratio of signal to noise and distortion: 6.02 times that, plus 1.76 dB.",
        One(|bits| 6.02 * bits + 1.76),
    ),
];

fn power_ratio(db: f64) -> f64 {
    libm::pow(10.0, db / 10.0)
}

fn watts(dbm: f64) -> f64 {
    power_ratio(dbm - 30.0)
}

fn dbm(watts: f64) -> f64 {
    10.0 * libm::log10(watts) + 30.0
}

fn dbm_of_volts(given: &[f64]) -> f64 {
    dbm(given[0] * given[0] / given.get(1).unwrap_or(&USUAL_OHMS))
}

fn s_units(dbm: f64) -> f64 {
    9.0 + (dbm - S9_DBM) / if dbm > S9_DBM { 1000.0 } else { 6.0 }
}
