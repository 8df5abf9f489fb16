//! The deprecated names, as a driver or a program outside this workspace uses them.

#![cfg(test)]
#![allow(deprecated)]

use rigsh_hw::bus::Part::Inputs;
use rigsh_hw::bus::Taken::For;
use rigsh_hw::io::News::Link;
use rigsh_hw::microscope::{Flaws, SimulatedMicroscope};
use rigsh_hw::serial::{Found, LinkNews};
use rigsh_hw::stage::{Motion, Stage, Status};
use rigsh_hw::{DeviceFault, RigTime, bus, io, serial};

struct OldDriver;

impl Stage for OldDriver {
    fn start(&mut self, _: RigTime, _: &Motion) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn home(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn hold(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn resume(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn halt(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn status(&mut self, _: RigTime) -> Result<Status, DeviceFault> {
        Ok(Status::default())
    }

    fn link_news(&mut self) -> Option<LinkNews> {
        Some(LinkNews::Sent(vec![1]))
    }
}

#[test]
fn a_driver_that_implements_the_old_method_is_read_through_the_new_one() {
    assert_eq!(OldDriver.next_link_event(), Some(serial::LinkEvent::Sent(vec![1])));
}

#[test]
fn the_old_types_and_their_variants_are_the_new_ones() {
    let _: bus::CommandOutcome = For(Inputs);
    let _: bus::BusEvent = bus::News::Done(1, Vec::new());
    let _: io::IoEvent = Link(LinkNews::Received(Vec::new()));
    let _: fn(serial::PortInfo) -> String = |Found { path, .. }| path;
    SimulatedMicroscope::new(Flaws { settling_s: 1.0, ..Flaws::default() }, 0);
}
