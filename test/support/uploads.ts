import { createCipheriv } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { rawApi } from './raw-api';
import { startTestService } from './service';

/** The same bytes for the same seed, and they do not compress. */
export function noise(size, seed = 1) {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(size));
}

export function uploadApi(service, options = {}) {
  const api = rawApi(service, options);
  const ok = async (replying) => {
    const reply = await replying;
    expect(reply.status, JSON.stringify(reply.json)).toBeLessThan(300);
    return reply.json;
  };
  const part = (id, number, bytes, headers = {}) =>
    api.call('PUT', `/uploads/${id}/parts/${number}`, Buffer.from(bytes), headers);
  return {
    ...api,
    ok,
    part,
    /** Begins an upload to the source `drop`, sends these parts, and gives its id. */
    async begin(path, parts = [], fields = {}) {
      const { id } = await ok(api.call('POST', '/uploads', { source: 'drop', path, ...fields }));
      await Promise.all(parts.map((bytes, at) => ok(part(id, at + 1, bytes))));
      return id;
    },
    complete: (id, body = undefined) => api.call('POST', `/uploads/${id}/complete`, body),
    put: (path, bytes, headers = {}) => api.call('PUT', `/files/${path}`, Buffer.from(bytes), headers),
    text: async (path) => (await api.call('GET', `/files/${path}`)).bytes.toString(),
    snapshots: async () => (await api.get('/snapshots')).snapshots,
    follow: (method, url, body = undefined, headers = {}) =>
      api.send(method, url, body, { authorization: undefined, ...headers }),
    segments: () => readdirSync(service.store, { recursive: true }).filter((name) => /^uploads.*\.\d+$/.test(name)),
  };
}

/** A service whose clock the test can move on. */
export async function uploadBench(options = {}, apiOptions = {}) {
  let ahead = 0;
  const service = await startTestService({ clock: () => Date.now() + ahead, ...options });
  return { service, api: uploadApi(service, apiOptions), pass: (milliseconds) => void (ahead += milliseconds) };
}

export function expectError({ status, json }, expected, code) {
  expect({ status, code: json?.code }, json?.message).toEqual({ status: expected, code });
  return json;
}
