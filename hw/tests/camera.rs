//! The camera drivers, against servers, programs and files made here.

#![cfg(test)]

use std::io::{BufRead, BufReader, Cursor, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::thread;
use std::time::Duration;

use image::{GrayImage, ImageFormat};
use rigsh_hw::camera::{
    Camera, FileCamera, Frame, HttpUrl, Scene, SimulatedCamera, Source, StreamingCamera, Timing,
    View,
};
use rigsh_hw::stage::Pose;

const VIEW: View = View {
    pose: Pose { x_mm: 0.0, y_mm: 0.0, z_mm: 0.0, u_deg: 0.0 },
    field_mm: [1.4, 1.05],
    light: 0.5,
};
const HEAD: &str = "HTTP/1.1 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=b\r\n";
const IMPATIENT: Timing = Timing { timeout: Duration::from_millis(200), latency: Duration::ZERO };

fn part(image: &GrayImage) -> Vec<u8> {
    let mut jpeg = Cursor::new(Vec::new());
    image.write_to(&mut jpeg, ImageFormat::Jpeg).unwrap();
    let jpeg = jpeg.into_inner();
    // The comment holds an end marker, as a thumbnail would.
    [
        b"\r\n--b\r\nContent-Type: image/jpeg\r\n\r\n",
        &jpeg[..2],
        b"\xff\xfe\0\x04\xff\xd9",
        &jpeg[2..],
    ]
    .concat()
}

fn plain(level: u8) -> GrayImage {
    GrayImage::from_pixel(16, 16, [level].into())
}

fn level(frame: Frame) -> u8 {
    frame.into_luma8()[(0, 0)][0]
}

/// Serves two connections, and tells `answer` which one it has.
fn served(
    timing: Timing,
    answer: impl Fn(usize, &mut TcpStream) -> std::io::Result<()> + Send + 'static,
) -> StreamingCamera {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = HttpUrl::parse(&format!("http://{}/video", listener.local_addr().unwrap())).unwrap();
    thread::spawn(move || {
        for (index, mut socket) in listener.incoming().flatten().take(2).enumerate() {
            let lines = BufReader::new(&socket).lines().map(Result::unwrap);
            let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            assert_eq!(request[0], "GET /video HTTP/1.1");
            let _ = answer(index, &mut socket);
        }
    });
    StreamingCamera::new(Source::Mjpeg(url), timing)
}

fn repeat(socket: &mut TcpStream, mut bytes: impl FnMut() -> Vec<u8>) -> std::io::Result<()> {
    (0..3000).try_for_each(|_| {
        let bytes = bytes();
        thread::sleep(Duration::from_millis(10));
        socket.write_all(&bytes)
    })
}

fn fault(camera: &mut dyn Camera) -> String {
    camera.capture(&VIEW).map(|_| ()).unwrap_err().to_string()
}

#[test]
fn a_720p_frame_arrives_plain_or_chunked() {
    let image = GrayImage::from_fn(1280, 720, |x, y| [(x / 8 * 7 + y / 8 * 13) as u8].into());
    let whole = part(&image);
    let chunk =
        |bytes: &[u8]| [format!("{:x};a=b\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat();
    let chunked = whole.chunks(4001).flat_map(chunk).collect();
    for (header, body) in [("", whole), ("Transfer-Encoding: Chunked\r\n", chunked)] {
        let mut camera = served(Timing::default(), move |_, socket| {
            write!(socket, "{HEAD}{header}\r\n")?;
            repeat(socket, || body.clone())
        });
        let seen = camera.capture(&VIEW).unwrap().into_luma8();
        assert_eq!(seen.dimensions(), (1280, 720));
        assert!(seen.iter().zip(image.iter()).all(|(seen, sent)| seen.abs_diff(*sent) <= 2));
    }
}

#[test]
fn a_frame_shows_the_world_as_it_was_after_the_call() {
    let world = Arc::new(AtomicU8::new(0));
    let seen = Arc::clone(&world);
    let timing = Timing { latency: Duration::from_millis(50), ..Timing::default() };
    let mut camera = served(timing, move |_, socket| {
        write!(socket, "{HEAD}\r\n")?;
        let mut exposed = 0;
        repeat(socket, || {
            part(&plain(std::mem::replace(&mut exposed, seen.load(Ordering::SeqCst))))
        })
    });
    for brightness in [40, 200, 120] {
        world.store(brightness, Ordering::SeqCst);
        assert_eq!(level(camera.capture(&VIEW).unwrap()), brightness);
    }
}

#[test]
fn a_stalled_stream_times_out_and_is_hung_up_on() {
    let (hung_up, noticed) = std::sync::mpsc::channel();
    let mut camera = served(IMPATIENT, move |_, socket| {
        let _ = write!(socket, "{HEAD}\r\n").and_then(|()| socket.read(&mut [0]));
        hung_up.send(()).map_err(std::io::Error::other)
    });
    let message = fault(&mut camera);
    assert!(message.contains("http://127.0.0.1:") && message.contains("stalled"), "{message}");
    noticed.recv().unwrap();
}

#[test]
fn a_bad_answer_is_named_and_the_next_capture_reconnects() {
    let after_head = |rest: &[u8]| [HEAD.as_bytes(), rest].concat();
    for (answer, cause) in [
        (b"HTTP/1.0 404 Not Found\r\n\r\n".to_vec(), "status 404"),
        (b"HTTP/1.1 401 No\r\n\r\n".to_vec(), "login"),
        (b"SSH-2.0\r\n".to_vec(), "not HTTP"),
        (vec![7; 9000], "garbage"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n".to_vec(), "web page"),
        (after_head(b"Transfer-Encoding: chunked\r\n\r\nxyz\r\n"), "chunk"),
        (after_head(&b"\r\n".repeat(1 << 20)), "not Motion JPEG"),
        (after_head(b"\r\n\xff\xd8\xff"), "ended"),
        (after_head(&b"\r\n\xff\xd8\xff\xd9".repeat(10)), "damaged JPEG"),
    ] {
        let mut camera = served(Timing::default(), move |index, socket| {
            if index == 0 {
                socket.write_all(&answer)?;
                return if cause == "damaged JPEG" {
                    repeat(socket, || b"\xff\xd8\xff\xd9".to_vec())
                } else {
                    Ok(())
                };
            }
            write!(socket, "{HEAD}\r\n")?;
            repeat(socket, || part(&plain(80)))
        });
        let message = fault(&mut camera);
        assert!(message.contains(cause), "{message}");
        assert_eq!(level(camera.capture(&VIEW).unwrap()), 80);
    }
}

#[test]
fn addresses_are_checked() {
    assert_eq!(HttpUrl::parse("http://[::1]:81?pw=1").unwrap().to_string(), "http://[::1]:81/");
    for url in ["https://a/", "http://", "http://a:x/", "http://a/b\r\nc", "http://me@a/"] {
        assert!(HttpUrl::parse(url).is_err(), "{url}");
    }
}

#[test]
fn files_come_in_name_order_and_start_over() {
    let folder = tempfile::tempdir().unwrap();
    let mut camera = FileCamera::new(folder.path().into());
    assert!(fault(&mut camera).contains("holds no"));
    for (name, brightness) in [("b.bmp", 2), ("c.tif", 3), ("a.png", 1)] {
        plain(brightness).save(folder.path().join(name)).unwrap();
    }
    std::fs::write(folder.path().join("a.txt"), "").unwrap();
    assert_eq!([(); 4].map(|()| level(camera.capture(&VIEW).unwrap())), [1, 2, 3, 1]);
    std::fs::write(folder.path().join("b.bmp"), "garbage").unwrap();
    assert!(fault(&mut camera).contains("b.bmp"));
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let image = GrayImage::from_fn(256, 256, |x, y| [(x * y) as u8].into());
    for name in ["a.jpg", "a.png", "a.bmp", "a.tif"] {
        let path = folder.path().join(name);
        image.save(&path).unwrap();
        let mut camera = FileCamera::new(path.clone());
        camera.capture(&VIEW).unwrap();
        let bytes = std::fs::read(&path).unwrap();
        std::fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
        let message = fault(&mut camera);
        assert!(message.contains("cut short"), "{message}");
    }
}

#[test]
fn hidden_files_are_not_shown() {
    let folder = tempfile::tempdir().unwrap();
    plain(7).save(folder.path().join("a.png")).unwrap();
    std::fs::write(folder.path().join("._a.png"), b"\0\x05\x16\x07").unwrap();
    assert_eq!(level(FileCamera::new(folder.path().into()).capture(&VIEW).unwrap()), 7);
}

#[test]
fn the_simulator_follows_its_seed_and_its_light() {
    let take = |seed, light| {
        SimulatedCamera::new(Scene::default(), [64, 48], seed)
            .capture(&View { light, ..VIEW })
            .unwrap()
    };
    assert!(take(1, 0.5) == take(1, 0.5) && take(1, 0.5) != take(2, 0.5));
    let total = |frame: Frame| frame.as_bytes().iter().map(|value| f64::from(*value)).sum::<f64>();
    assert!((total(take(1, 1.0)) / total(take(1, 0.5)) - 2.0).abs() < 0.02);
}

#[cfg(target_os = "linux")]
#[test]
fn v4l2_says_what_is_not_a_camera() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (path, cause) in [
        (file.path().into(), "not a video device"),
        (file.path().with_extension("gone"), "plugged in"),
    ] {
        let device = rigsh_hw::camera::V4l2Device { path, format: None, size_px: None };
        let message = fault(&mut StreamingCamera::new(Source::V4l2(device), IMPATIENT));
        assert!(message.contains(cause), "{message}");
    }
}

/// One test, because a script that one thread is writing cannot be run after another has forked.
#[cfg(unix)]
#[test]
fn ffmpeg_is_run_read_and_ended() {
    use std::os::unix::fs::PermissionsExt;

    use rustix::process::{Pid, getpgid, test_kill_process};

    let folder = tempfile::tempdir().unwrap();
    let fake = |name: &str, script: &str, timing| {
        let program = folder.path().join(name);
        std::fs::write(&program, format!("#!/bin/sh\ncd \"${{0%/*}}\"\n{script}\n")).unwrap();
        std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();
        let input = "rtsp://me:secret@scope/a b;$c".into();
        let input = rigsh_hw::camera::FfmpegInput { program, options: vec!["-re".into()], input };
        StreamingCamera::new(Source::Ffmpeg(input), timing)
    };
    let written = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();

    let script = r#"echo $$ >pid; printf '%s|' "$@" >args; while printf 'P6\n2 1\n255\nabcdef'; do sleep 0.01; done"#;
    let mut camera = fake("working", script, Timing::default());
    assert_eq!(camera.capture(&VIEW).unwrap().as_bytes(), b"abcdef");
    assert!(written("args").contains("|-re|-i|rtsp://me:secret@scope/a b;$c|"));
    let pid = Pid::from_raw(written("pid").trim().parse().unwrap()).unwrap();
    assert_ne!(getpgid(Some(pid)).unwrap(), getpgid(None).unwrap());
    drop(camera);
    assert!(test_kill_process(pid).is_err());

    for (name, script, timing, cause) in [
        (
            "failing",
            r#"echo "$7: refused" >&2"#,
            Timing::default(),
            "said: rtsp://scope/a b;$c: refused",
        ),
        ("huge", r"printf 'P6\n4000000000 4000000000\n255\n'", Timing::default(), "not the images"),
        ("stalled", "sleep 600", IMPATIENT, "stalled, unplugged"),
    ] {
        let message = fault(&mut fake(name, script, timing));
        assert!(message.contains(cause) && !message.contains("secret"), "{message}");
    }

    // `timeout` takes its command into another process group, where it keeps the pipes open.
    if cfg!(target_os = "linux") {
        let script = "timeout 60 sh -c 'for i in $(seq 300); do test -e escaping || exit; sleep 0.1; done; touch over'; true";
        assert!(fault(&mut fake("escaping", script, IMPATIENT)).contains("stalled"));
        assert!(!folder.path().join("over").exists(), "the timeout waited for the program");
    }
}
