//! The least that a backup tool must do, for the benchmark: read, hash, compress, write and flush, on all cores.
//! It cuts no chunks, finds no repeats, keeps no index, encrypts nothing and runs in one process.

use rayon::prelude::*;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{symlink, FileExt};
use std::path::{Path, PathBuf};
use zstd::bulk::{Compressor, Decompressor};

const FRAME: usize = 1 << 20;
const PACK: u64 = 16 << 20;

/// A stretch of a file.
struct Piece {
    path: PathBuf,
    offset: u64,
    length: u64,
}

fn main() -> io::Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["scan", source] => walk(Path::new(source)).map(drop),
        ["backup", source, store] => backup(Path::new(source), Path::new(store)),
        ["restore", store, target] => restore(Path::new(store), Path::new(target)),
        _ => Err(io::Error::other("usage: floor scan SOURCE | backup SOURCE STORE | restore STORE TARGET")),
    }
}

fn walk(folder: &Path) -> io::Result<Vec<(PathBuf, fs::Metadata)>> {
    let entries = fs::read_dir(folder)?.map(|entry| entry.and_then(|entry| Ok((entry.path(), entry.metadata()?))));
    let mut found = entries.collect::<io::Result<Vec<_>>>()?;
    let folders = found.par_iter().filter(|(_, inode)| inode.is_dir());
    let below = folders.map(|(path, _)| walk(path)).collect::<io::Result<Vec<_>>>()?;
    found.extend(below.into_iter().flatten());
    Ok(found)
}

fn backup(source: &Path, store: &Path) -> io::Result<()> {
    let inside = |path: &Path| path.strip_prefix(source).expect("the walk stays in the source").to_owned();
    let (mut packs, mut filled, mut others) = (vec![Vec::new()], 0, String::new());
    for (path, inode) in walk(source)? {
        if !inode.is_file() {
            let target = if inode.is_symlink() { fs::read_link(&path)? } else { PathBuf::new() };
            others += &format!("{}\t{}\n", inside(&path).display(), target.display());
            continue;
        }
        for offset in (0..inode.len().max(1)).step_by(PACK as usize) {
            if filled >= PACK {
                filled = 0;
                packs.push(Vec::new());
            }
            let length = PACK.min(inode.len() - offset);
            filled += length;
            packs.last_mut().expect("there is one").push(Piece { path: inside(&path), offset, length });
        }
    }
    fs::create_dir_all(store)?;
    fs::write(store.join("others"), others)?;
    packs.par_iter().enumerate().try_for_each_init(Vec::new, |plain, (number, pieces)| {
        write_pack(source, pieces, plain, &store.join(number.to_string()))
    })
}

fn write_pack(source: &Path, pieces: &[Piece], plain: &mut Vec<u8>, path: &Path) -> io::Result<()> {
    let mut list = String::new();
    plain.clear();
    for Piece { path, offset, length } in pieces {
        let (mut file, start) = (File::open(source.join(path))?, plain.len());
        if *offset > 0 {
            file.seek(SeekFrom::Start(*offset))?;
        }
        plain.reserve(*length as usize);
        file.take(*length).read_to_end(plain)?;
        list += &format!("{}\t{offset}\t{length}\t{}\n", path.display(), blake3::hash(&plain[start..]));
    }
    let (mut zstd, mut pack) = (Compressor::new(3)?, File::create(path)?);
    let mut stored = Vec::with_capacity(2 * FRAME);
    for frame in plain.chunks(FRAME) {
        zstd.compress_to_buffer(frame, &mut stored)?;
        pack.write_all(&stored)?;
    }
    fs::write(path.with_extension("list"), list)?;
    pack.sync_all()
}

fn restore(store: &Path, target: &Path) -> io::Result<()> {
    fs::create_dir(target)?;
    for line in fs::read_to_string(store.join("others"))?.lines() {
        match line.split_once('\t').expect("backup wrote two fields") {
            (path, "") => fs::create_dir(target.join(path))?,
            (path, link) => symlink(link, target.join(path))?,
        }
    }
    let packs: Vec<_> = (0..).map(|number| store.join(number.to_string())).take_while(|pack| pack.exists()).collect();
    let buffer = || Vec::with_capacity(2 * PACK as usize);
    packs.par_iter().try_for_each_init(buffer, |plain, pack| restore_pack(pack, plain, target))
}

fn restore_pack(pack: &Path, plain: &mut Vec<u8>, target: &Path) -> io::Result<()> {
    Decompressor::new()?.decompress_to_buffer(&fs::read(pack)?, plain)?;
    let mut rest = &plain[..];
    for line in fs::read_to_string(pack.with_extension("list"))?.lines() {
        let fields: Vec<_> = line.split('\t').collect();
        let number = |at: usize| fields[at].parse::<u64>().map_err(io::Error::other);
        let content = rest.split_off(..number(2)? as usize).ok_or(io::ErrorKind::UnexpectedEof)?;
        if blake3::hash(content).to_hex().as_str() != fields[3] {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let file = File::options().write(true).create(true).truncate(false).open(target.join(fields[0]))?;
        file.write_all_at(content, number(1)?)?;
    }
    Ok(())
}
