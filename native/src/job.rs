//! Runs work off the JS thread, and off libuv's pool, which `sqlite3` and `node:fs` need.

use napi::bindgen_prelude::ToNapiValue;
use napi::{sys, Env, Error, JsObject};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::OnceLock;
use std::thread::available_parallelism;

/// Two pools, so that a thread that waits for a disk never leaves a core idle.
#[derive(Clone, Copy)]
pub enum Pool {
    Compute,
    Disk,
}

impl Pool {
    fn threads(self) -> napi::Result<&'static ThreadPool> {
        static POOLS: [OnceLock<Result<ThreadPool, String>>; 2] = [OnceLock::new(), OnceLock::new()];
        let pool = POOLS[self as usize].get_or_init(|| {
            let cores = available_parallelism().map_or(1, usize::from);
            let (name, count) = match self {
                Pool::Compute => ("compute", cores),
                Pool::Disk => ("disk", cores.clamp(4, 16)),
            };
            ThreadPoolBuilder::new()
                .num_threads(count)
                .thread_name(move |_| format!("helper-{name}"))
                .start_handler(|_| give_way())
                .build()
                .map_err(|error| format!("The helper could not start its threads: {error}"))
        });
        pool.as_ref().map_err(Error::from_reason)
    }
}

/// The JS thread feeds every stage and answers every request, so it goes first where cores are short.
fn give_way() {
    // SAFETY: on Linux this changes the calling thread alone. A refusal costs only speed.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::nice(4);
    }
}

/// A result that JS receives as a copy, since Electron forbids buffers over foreign memory.
pub struct Copied(pub Vec<u8>);

impl ToNapiValue for Copied {
    unsafe fn to_napi_value(env: sys::napi_env, value: Self) -> napi::Result<sys::napi_value> {
        let buffer = Env::from_raw(env).create_buffer_copy(&value.0)?;
        ToNapiValue::to_napi_value(env, buffer.into_raw())
    }
}

/// Returns a promise of `work`'s result. `held` keeps JS buffers alive, and goes back to the JS thread to be released.
pub fn spawn<Held, Output>(
    env: Env,
    pool: Pool,
    mut held: Held,
    work: impl FnOnce(&mut Held) -> Result<Output, String> + Send + 'static,
) -> napi::Result<JsObject>
where
    Held: Send + 'static,
    Output: ToNapiValue + 'static,
{
    let threads = pool.threads()?;
    let (deferred, promise) = env.create_deferred()?;
    threads.spawn(move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| work(&mut held))).unwrap_or_else(|panic| {
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let detail = formatted.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no detail");
            Err(format!("The Rust helper failed ({detail}). Set HOLDFAST_HELPER=portable to go on without it."))
        });
        deferred.resolve(move |_| {
            drop(held);
            outcome.map_err(Error::from_reason)
        });
    });
    Ok(promise)
}
