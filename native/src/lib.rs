//! The loops that touch every byte or every inode. `helper.ts` states the contract, and `addon/` is the JS half.

mod boundary;
pub mod cipher;
pub mod cut;
mod entropy;
mod failure;
pub mod frames;
mod inode;
mod job;
pub mod memory;
pub mod parity;
pub mod read_files;
pub mod reader;
pub mod scan;
mod wire;
pub mod write;
mod zeros;

#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod platform;
