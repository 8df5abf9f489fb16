//! Operators that change what a picture says about itself, and none of its pixels.

use super::{Change, Operator, real, text, whole};
use crate::format::GpsPosition;
use crate::imaging::raster::metadata::parse_time;

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "annotation",
        parameters: &[text("content")],
        summary: "Sets the picture's description (EXIF ImageDescription).",
        is_own_reading: false,
        example: "annotation Sample 7 after etching",
        run: |job, given| set(&mut job.metadata.annotation, given.text(0).into()),
    },
    Operator {
        name: "author",
        parameters: &[text("content")],
        summary: "Sets who made the picture (EXIF Artist).",
        is_own_reading: false,
        example: "author Ada Lovelace",
        run: |job, given| set(&mut job.metadata.author, given.text(0).into()),
    },
    Operator {
        name: "camera",
        parameters: &[
            real("shutter", 0.0, 50_000.0),
            real("aperture", 0.1, 100.0),
            real("focallength", 1.0, 50_000.0),
            whole("iso", 1, 1_000_000),
        ],
        summary: "Records an exposure of 1/shutter seconds (0 is unknown), the f-number, the focal \
                  length in mm and the ISO speed.",
        is_own_reading: true,
        example: "camera 250 2.8 50 400",
        run: |job, given| {
            let known = &mut *job.metadata;
            [known.shutter_per_s, known.aperture, known.focal_length_mm, known.iso] =
                [0, 1, 2, 3].map(|nth| given.number(nth));
            Ok(Change::None)
        },
    },
    Operator {
        name: "copyright",
        parameters: &[text("content")],
        summary: "Sets the copyright notice (EXIF Copyright).",
        is_own_reading: false,
        example: "copyright CC BY 4.0",
        run: |job, given| set(&mut job.metadata.copyright, given.text(0).into()),
    },
    Operator {
        name: "ctime",
        parameters: &[text("time"), text("mtime")],
        summary: "Sets when the picture was made and when it was last changed (EXIF \
                  DateTimeOriginal and DateTime), each as YYYYMMDD:HHMMSS, with the colon typed twice.",
        is_own_reading: true,
        example: "ctime \"20240131::120000\" \"20240229::083000\"",
        run: |job, given| {
            (job.metadata.created, job.metadata.modified) =
                (time(given.text(0))?, time(given.text(1))?);
            Ok(Change::None)
        },
    },
    Operator {
        name: "dpi",
        parameters: &[whole("xDPI", 1, 3200), whole("yDPI", 1, 3200)],
        summary: "Sets the pixels per inch across and down, without resampling.",
        is_own_reading: true,
        example: "dpi 300 300",
        run: |job, given| set(&mut job.metadata.dpi, [given.number(0), given.number(1)]),
    },
    Operator {
        name: "gps",
        parameters: &[
            real("latitude", -90.0, 90.0),
            real("longitude", -180.0, 180.0),
            real("altitude", -20_000.0, 1_000_000.0),
        ],
        summary: "Sets where the picture was made: degrees north, degrees east and metres above \
                  sea level.",
        is_own_reading: false,
        example: "gps 46.2339 6.0553 440",
        run: |job, given| {
            let [latitude_deg, longitude_deg, altitude_m] = [0, 1, 2].map(|nth| given.number(nth));
            set(
                &mut job.metadata.place,
                Some(GpsPosition { latitude_deg, longitude_deg, altitude_m }),
            )
        },
    },
    Operator {
        name: "software",
        parameters: &[text("content")],
        summary: "Sets which program made the picture (EXIF Software).",
        is_own_reading: true,
        example: "software rigsh",
        run: |job, given| set(&mut job.metadata.software, given.text(0).into()),
    },
];

fn set<T>(field: &mut T, value: T) -> Result<Change, String> {
    *field = value;
    Ok(Change::None)
}

fn time(text: &str) -> Result<String, String> {
    parse_time(text)
        .map(|_| text.into())
        .ok_or_else(|| format!("\"{text}\" is not a date and time of the form YYYYMMDD:HHMMSS"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Metadata;
    use crate::imaging::raster::shape_trials::{Trial, ramp};

    #[test]
    fn each_sets_its_own_fields() {
        let mut trial = Trial::on(ramp(2, 2));
        for operator in OPERATORS {
            let line = operator.example.replace("::", ":").replace('"', "");
            assert_eq!(trial.run(&line), ramp(2, 2));
        }
        let expected = Metadata {
            annotation: "Sample 7 after etching".into(),
            author: "Ada Lovelace".into(),
            copyright: "CC BY 4.0".into(),
            software: "rigsh".into(),
            created: "20240131:120000".into(),
            modified: "20240229:083000".into(),
            dpi: [300.0; 2],
            shutter_per_s: 250.0,
            aperture: 2.8,
            focal_length_mm: 50.0,
            iso: 400.0,
            place: Some(GpsPosition {
                latitude_deg: 46.2339,
                longitude_deg: 6.0553,
                altitude_m: 440.0,
            }),
        };
        assert_eq!(trial.metadata, expected);
    }

    #[test]
    fn a_time_that_never_was_changes_nothing() {
        let mut trial = Trial::on(ramp(1, 1));
        for time in ["20230229:120000", "20240101:240000", "2024011:120000", "20240101-120000", ""]
        {
            let refusal = trial.attempt(&format!("ctime 20240101:000000 {time}")).unwrap_err();
            assert!(refusal.contains("YYYYMMDD:HHMMSS") && trial.metadata.created.is_empty());
        }
    }
}
