// Serves one file through FUSE, with faults. A loop device on it gets real I/O errors from the kernel.
// usage: node faulty-disk.mjs IMAGE MOUNT_POINT FAULTS_JSON. The mount point is a file. Needs root.
import { Buffer } from 'node:buffer';
import { execFileSync } from 'node:child_process';
import { fstatSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import process from 'node:process';

const [imagePath, mountPoint, faultsPath] = process.argv.slice(2);
const [GETATTR, OPEN, READ, WRITE, STATFS, RELEASE, FSYNC, FLUSH, INIT] = [3, 14, 15, 16, 17, 18, 20, 25, 26];
const UNANSWERED = [2, 36, 42];
const [EIO, ENOSYS] = [5, 38];
const MOST = 128 * 1024;

const image = openSync(imagePath, 'r+');
const fuse = openSync('/dev/fuse', 'r+');
const options = 'fd=3,rootmode=100000,user_id=0,group_id=0';
execFileSync('mount', ['-i', '-t', 'fuse', '-o', options, 'faulty', mountPoint], { stdio: [0, 1, 2, fuse] });
process.stdout.write('mounted\n');

const failures = new Map();
let dead = false;

function fields(length, values) {
  const body = Buffer.alloc(length);
  for (const [at, value] of Object.entries(values)) body.writeUInt32LE(value, Number(at));
  return body;
}

function transfer(opcode, body) {
  const [offset, size] = [Number(body.readBigUInt64LE(8)), body.readUInt32LE(16)];
  const { bad = [], flaky = [], forgetful = [], diesAt = Infinity } = JSON.parse(readFileSync(faultsPath, 'utf8'));
  const hit = (ranges) => ranges.find(([start, length]) => start < offset + size && offset < start + length);
  dead = diesAt !== Infinity && (dead || (offset <= diesAt && diesAt < offset + size));
  if (dead) return EIO;
  if (opcode === WRITE) {
    if (!hit(forgetful)) writeSync(image, body, 40, size, offset);
    return fields(8, { 0: size });
  }
  if (hit(bad)) return EIO;
  // A flaky sector reads only alone, and only at the second try.
  if (hit(flaky) && (size > 512 || failures.set(offset, !failures.get(offset)).get(offset))) return EIO;
  const data = Buffer.alloc(size);
  return data.subarray(0, readSync(image, data, 0, size, offset));
}

function answer(opcode, body) {
  if (opcode === INIT) return fields(64, { 0: 7, 4: 31, 20: MOST });
  if (opcode === GETATTR) return fields(104, { 16: 1, 24: fstatSync(image).size, 76: 0o100600, 80: 1 });
  // The flag turns the page cache off, so that each read arrives as the loop device made it.
  if (opcode === OPEN) return fields(16, { 8: 1 });
  if (opcode === READ || opcode === WRITE) return transfer(opcode, body);
  if (opcode === STATFS) return fields(80, { 40: 512 });
  return [RELEASE, FSYNC, FLUSH].includes(opcode) ? Buffer.alloc(0) : ENOSYS;
}

for (const request = Buffer.alloc(2 * MOST); ;) {
  try {
    readSync(fuse, request, 0, request.length, null);
    const opcode = request.readUInt32LE(4);
    if (UNANSWERED.includes(opcode)) continue;
    const reply = answer(opcode, request.subarray(40));
    const body = typeof reply === 'number' ? Buffer.alloc(0) : reply;
    const head = fields(16, { 0: 16 + body.length, 4: typeof reply === 'number' ? -reply >>> 0 : 0 });
    request.copy(head, 8, 8, 16);
    writeSync(fuse, Buffer.concat([head, body]));
  } catch (error) {
    if (error.code === 'ENODEV' || error.code === 'ECONNABORTED') break;
    if (error.code !== 'ENOENT' && error.code !== 'EINTR') throw error;
  }
}
