//! Each job at a large size, and at ten times that. A ratio near 10 or below is as it should be.

use crate::lab::{Lab, best_of};
use crate::{Result, images, sessions, table};

/// A language, what goes before and after, and a statement in which `N` is its number.
const LANGUAGES: [(&str, [&str; 2], &str); 5] = [
    ("gScript", ["COPY $v0 0\n", ""], "@lN ADD $vN $vM 1\nGOTOIF @lN 0\n"),
    ("StateScript", ["int v0\n", ";"], "int vN\nvN = vM + 1\n"),
    ("SerialEM", ["v0_ = 0\n", ""], "vN_ = $vM_ + 1\nIf $vN_ < 0\nEcho $vN_\nEndif\n"),
    ("iToolBox", ["v0=0\n", ""], "vN=median(vM)+1\nif(vN<0):vN=0:endif\n"),
    ("wmCommand", ["%v0=0\n", ""], "%vN=%vM+1\nTEST %vN<0;ECHO %vN;TSET\n"),
];

pub fn measure() -> Result {
    for (language, [start, end], statement) in LANGUAGES {
        let command = format!("run script --lang {}", language.to_lowercase());
        tenfold(
            &format!("{language}, 50,000 variables in as many steps"),
            &command,
            5000,
            |count| {
                let step = |nth: u32| {
                    statement
                        .replace("vM", &format!("v{}", nth - 1))
                        .replace("vN", &format!("v{nth}"))
                        .replace("lN", &format!("l{nth}"))
                };
                Lab::with(&[(
                    "script",
                    &format!("{start}{}{end}", (1..=count).map(step).collect::<String>()),
                )])
            },
        )?;
    }
    tenfold("50,000 pending timers", "run timers.sc --clock virtual", 5000, |count| {
        let script = format!(
            "int n\nint fired\nwhile n < {count} do every 1\nn = n + 1\ndo in {count}\nfired = fired + 1\nend\nend;"
        );
        Lab::with(&[("timers.sc", &script)])
    })?;
    tenfold("Recording an hour", sessions::RECORD, 360, sessions::lab)?;
    tenfold("Verifying an hour", "replay last --verify", 360, |seconds| {
        let lab = sessions::lab(seconds)?;
        best_of(1, &mut lab.rigsh(sessions::RECORD)).map(|_| lab)
    })?;
    tenfold(
        "Load, blur, rotate and write 30 MP",
        "run fix.itb --image photo.tif --output out.tif",
        600,
        |rows| {
            let lab = Lab::with(&[("fix.itb", "gaussian 5 100:rotate 30 1")])?;
            images::write_photo(&lab, 5000, rows).map(|()| lab)
        },
    )
}

fn tenfold(work: &str, command: &str, size: u32, prepare: impl Fn(u32) -> Result<Lab>) -> Result {
    let time = |size| best_of(3, &mut prepare(size)?.rigsh(command));
    table::beside(work, time(size * 10)?, ("a tenth of it", time(size)?), None);
    Ok(())
}
