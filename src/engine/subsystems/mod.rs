//! The subsystems: one for each kind of device, and for each other thing that scripts can use.

pub(super) mod bus;
pub(super) mod cameras;
pub(super) mod files;
pub(super) mod images;
mod link_activity;
pub(super) mod observer;
pub(super) mod ports;
pub(super) mod programs;
pub(super) mod questions;
pub(super) mod serial_ports;
pub(super) mod sound;
pub(super) mod stage;

use std::io;
use std::sync::mpsc::Sender;

use super::context::Context;
use super::subsystem::Subsystem;
use crate::rig::{Rig, StageAndPorts};

/// Declares the struct together with the lists of its fields, so that no list can lack one.
macro_rules! subsystems {
    ($(#[$doc:meta])* struct $name:ident { $($field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        pub(super) struct $name {
            $(pub $field: $type,)*
        }

        impl $name {
            pub const COUNT: usize = [$(stringify!($field)),*].len();

            #[inline]
            pub fn all(&self) -> impl Iterator<Item = &dyn Subsystem> {
                [$(&self.$field as &dyn Subsystem),*].into_iter()
            }

            #[inline]
            pub fn all_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut dyn Subsystem> {
                [$(&mut self.$field as &mut dyn Subsystem),*].into_iter()
            }
        }
    };
}

subsystems! {
    /// Every subsystem, in the order in which they are stopped: the most dangerous comes first.
    struct Subsystems {
        stage: stage::StageSubsystem,
        ports: ports::PortSubsystem,
        bus: bus::BusSubsystem,
        sound: sound::SoundSubsystem,
        observer: observer::ObserverSubsystem,
        cameras: cameras::CameraSubsystem,
        images: images::ImageSubsystem,
        serial_ports: serial_ports::SerialPortSubsystem,
        files: files::FileSubsystem,
        programs: programs::ProgramSubsystem,
        questions: questions::QuestionSubsystem,
    }
}

impl Subsystems {
    /// Makes the subsystems of `rig`. No device is connected before the engine's first turn.
    pub fn new(
        rig: &Rig,
        devices: StageAndPorts,
        observer: Option<Sender<String>>,
        context: &Context,
    ) -> io::Result<Self> {
        Ok(Self {
            stage: stage::StageSubsystem::new(devices.stage, rig),
            ports: ports::PortSubsystem::new(devices.io, rig, context),
            bus: bus::BusSubsystem::new(rig),
            sound: sound::SoundSubsystem::new(rig, context)?,
            observer: observer::ObserverSubsystem::new(observer),
            cameras: cameras::CameraSubsystem::new(rig, context.machine.rig().seed),
            images: images::ImageSubsystem,
            serial_ports: Default::default(),
            files: Default::default(),
            programs: programs::ProgramSubsystem,
            questions: Default::default(),
        })
    }
}
