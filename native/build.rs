fn main() {
    // On Windows, `napi` looks its functions up in whichever program loads it, so there is nothing to link.
    if std::env::var_os("CARGO_CFG_WINDOWS").is_none() {
        napi_build::setup();
    }
}
