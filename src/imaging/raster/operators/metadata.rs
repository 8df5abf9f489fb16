//! Operators that change a picture's metadata, and none of its pixels.

use super::{Change, Operator, real, text, whole};
use crate::format::GpsPosition;
use crate::imaging::raster::metadata::parse_time;

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "annotation",
        parameters: &[text("content")],
        summary: "Sets the picture's description (EXIF ImageDescription).",
        is_undocumented: false,
        example: "annotation Sample 7 after etching",
        run: |context, arguments| set(&mut context.metadata.annotation, arguments.text(0).into()),
    },
    Operator {
        name: "author",
        parameters: &[text("content")],
        summary: "Sets who made the picture (EXIF Artist).",
        is_undocumented: false,
        example: "author Ada Lovelace",
        run: |context, arguments| set(&mut context.metadata.author, arguments.text(0).into()),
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
        is_undocumented: true,
        example: "camera 250 2.8 50 400",
        run: |context, arguments| {
            let known = &mut *context.metadata;
            [known.shutter_per_s, known.aperture, known.focal_length_mm, known.iso] =
                [0, 1, 2, 3].map(|nth| arguments.number(nth));
            Ok(Change::None)
        },
    },
    Operator {
        name: "copyright",
        parameters: &[text("content")],
        summary: "Sets the copyright notice (EXIF Copyright).",
        is_undocumented: false,
        example: "copyright CC BY 4.0",
        run: |context, arguments| set(&mut context.metadata.copyright, arguments.text(0).into()),
    },
    Operator {
        name: "ctime",
        parameters: &[text("time"), text("mtime")],
        summary: "Sets when the picture was made and when it was last changed (EXIF \
                  DateTimeOriginal and DateTime), each as YYYYMMDD:HHMMSS, with the colon typed twice.",
        is_undocumented: true,
        example: "ctime \"20240131::120000\" \"20240229::083000\"",
        run: |context, arguments| {
            (context.metadata.created, context.metadata.modified) =
                (time(arguments.text(0))?, time(arguments.text(1))?);
            Ok(Change::None)
        },
    },
    Operator {
        name: "dpi",
        parameters: &[whole("xDPI", 1, 3200), whole("yDPI", 1, 3200)],
        summary: "Sets the pixels per inch across and down, without resampling.",
        is_undocumented: true,
        example: "dpi 300 300",
        run: |context, arguments| {
            set(&mut context.metadata.dpi, [arguments.number(0), arguments.number(1)])
        },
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
        is_undocumented: false,
        example: "gps 46.2339 6.0553 440",
        run: |context, arguments| {
            let [latitude_deg, longitude_deg, altitude_m] =
                [0, 1, 2].map(|nth| arguments.number(nth));
            set(
                &mut context.metadata.place,
                Some(GpsPosition { latitude_deg, longitude_deg, altitude_m }),
            )
        },
    },
    Operator {
        name: "software",
        parameters: &[text("content")],
        summary: "Sets which program made the picture (EXIF Software).",
        is_undocumented: true,
        example: "software rigsh",
        run: |context, arguments| set(&mut context.metadata.software, arguments.text(0).into()),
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
    use crate::imaging::raster::shape_test_support::{ShapeFixture, ramp};

    #[test]
    fn each_sets_its_own_fields() {
        let mut fixture = ShapeFixture::on(ramp(2, 2));
        for operator in OPERATORS {
            let line = operator.example.replace("::", ":").replace('"', "");
            assert_eq!(fixture.run(&line), ramp(2, 2));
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
        assert_eq!(fixture.metadata, expected);
    }

    #[test]
    fn a_time_that_never_was_changes_nothing() {
        let mut fixture = ShapeFixture::on(ramp(1, 1));
        for time in ["20230229:120000", "20240101:240000", "2024011:120000", "20240101-120000", ""]
        {
            let message = fixture.try_run(&format!("ctime 20240101:000000 {time}")).unwrap_err();
            assert!(message.contains("YYYYMMDD:HHMMSS") && fixture.metadata.created.is_empty());
        }
    }
}
