import { rmSync, writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { commitBehind } from '../../client/backup/commit-behind';
import { HoldfastError } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { loopbackCertificate } from '../support/certificate';
import { createCli } from '../support/cli';
import { commitOf, packOf, rawApi, tree } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { goBetween, RECOVERY_KEY, SEAL } from '../support/sealed';
import { startTestService } from '../support/service';
import { workbench, writeFiles } from '../support/workbench';

const big = seededBytes('round trips', 6 * MiB);

describe('a commit behind its packs', () => {
  it('waits for the packs of its own sequence, and for no others', async () => {
    const service = await startTestService();
    const session = http2.connect(service.url);
    onTestFinished(() => session.destroy());
    const post = (path) => {
      const head = { ':method': 'POST', ':path': `/api/v1${path}`, authorization: `Bearer ${service.apiKey}` };
      const request = session.request(head);
      return { request, reply: request.toArray().then((parts) => JSON.parse(Buffer.concat(parts))) };
    };
    const { root, chunks, manifests } = tree({ a: 'on its way' });
    const commit = (query) => {
      const { request, reply } = post(`/snapshots${query}`);
      request.end(JSON.stringify(commitOf(root)));
      return reply;
    };
    const [pack, bytes] = [post('/packs?sequence=mine'), await packOf([chunks, manifests])];
    pack.request.write(bytes.subarray(0, 10));
    const behind = commit('?sequence=mine');
    for (const query of ['?sequence=other', '']) expect(await commit(query)).toMatchObject({ code: 'objects_missing' });
    pack.request.end(bytes.subarray(10));
    expect(await behind).toMatchObject({ snapshot: { root } });

    const broken = post('/packs?sequence=mine');
    broken.request.write(bytes.subarray(0, 10));
    const released = commit('?sequence=mine');
    await commit('');
    broken.reply.catch(() => {});
    broken.request.close(http2.constants.NGHTTP2_CANCEL);
    expect(await released).toMatchObject({ snapshot: { root } });
  });

  it('is what a backup sends', async () => {
    const { connection, backUp, contents } = await workbench({ big });
    const calls = vi.spyOn(connection.remote.transport, 'call');
    const { snapshot } = await backUp();
    const writes = calls.mock.calls.map(([call]) => call).filter(({ body, path }) => body && path !== '/probe');
    expect(writes.map(({ path }) => path).join(' ')).toMatch(/^(\/packs )+\/snapshots$/);
    expect([...new Set(writes.map(({ sequence }) => sequence))]).toEqual([expect.any(String)]);
    expect((await contents(snapshot)).big === big.toString('latin1')).toBe(true);
  });

  it('is sent again only if it passed packs that then arrived', async () => {
    const [missing, full] = [new HoldfastError('objects_missing', 'early'), new HoldfastError('storage_full', 'full')];
    const play = async (done, refusal) => {
      const commit = vi.fn().mockRejectedValueOnce(refusal).mockResolvedValue('stored');
      return [await commitBehind({ sequence: 's', done }, commit).catch((error) => error), commit.mock.calls];
    };
    expect(await play(Promise.resolve(), missing)).toEqual(['stored', [['s'], []]]);
    expect(await play(Promise.resolve(), full)).toEqual([full, [['s']]]);
    expect(await play(Promise.reject(full), missing)).toEqual([full, [['s']]]);
  });
});

describe('holdfast backup', () => {
  async function start(files = { a: 'first' }) {
    const service = await startTestService();
    const between = await goBetween(service);
    const cli = createCli({ HOLDFAST_SERVER: between.url, HOLDFAST_API_KEY: service.apiKey });
    const folder = writeFiles(join(scratch(), 'work'), files);
    const wipe = async () => {
      await service.stop();
      rmSync(service.store, { recursive: true });
      await service.restart();
    };
    return { service, between, cli, folder, wipe };
  }

  it('probes no empty vault, and sends nothing twice once it is not empty', async () => {
    const { between, cli, folder } = await start({ big });
    await cli.json(['backup', folder]);
    expect(between.requests).not.toContain('POST /probe');
    const { stats } = await cli.json(['backup', writeFiles(join(scratch(), 'copy'), { big })]);
    expect(between.requests).toContain('POST /probe');
    expect(stats.bytesSent).toBeLessThan(MiB / 16);
  });

  it('starts over where the remembered store was replaced', async () => {
    const { cli, folder, wipe } = await start();
    await cli.json(['backup', folder]);
    await wipe();
    expect((await cli.json(['backup', folder])).warnings).toEqual([expect.stringMatching(/lacks data/)]);
    expect((await cli.run(['cat', 'work:a'])).stdout).toBe('first');
  });

  it('sends nothing plain to a vault that it remembers as plain, and that is now sealed', async () => {
    const { service, between, cli, folder } = await start({ a: 'for my eyes only' });
    await cli.json(['snapshots']);
    await rawApi(service).call('PUT', '/seal', { seal: SEAL, replaces: null });
    between.requests.length = 0;
    expect(await cli.run(['backup', folder])).toMatchObject({ status: 1, stderr: expect.stringMatching(/is sealed/) });
    expect(between.requests).toEqual(['GET /info', 'GET /info']);
    await cli.json(['backup', folder], { env: { HOLDFAST_PASSPHRASE: RECOVERY_KEY } });
    expect(between.wire().includes('for my eyes only')).toBe(false);
  });

  it('says why a remembered service does not answer', async () => {
    const { service, between, cli, folder } = await start();
    await cli.json(['backup', folder]);
    between.lie = () => ({});
    expect((await cli.run(['backup', folder])).stderr).toMatch(/not a Holdfast service/);
    between.stop();
    const away = await cli.run(['backup', folder]);
    expect([away.status, away.stderr]).toEqual([1, expect.stringContaining(between.url)]);
    expect(away.stderr).not.toMatch(/did not confirm/);
    expect((await rawApi(service).get('/snapshots')).snapshots).toHaveLength(1);
  });

  it.each(['127.0.0.1', 'localhost'])(
    'checks the certificate of %s on the connection that it dials early',
    async (host) => {
      const tls = await loopbackCertificate();
      const service = await startTestService({ tls });
      const cli = createCli({ HOLDFAST_SERVER: `https://${host}:${service.port}`, HOLDFAST_API_KEY: service.apiKey });
      const [folder, caFile] = [writeFiles(join(scratch(), 'work'), { a: 'a' }), join(scratch(), 'ca.pem')];
      writeFileSync(caFile, tls.cert);
      expect(await cli.run(['backup', folder])).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/certificate/),
      });
      expect(await cli.json(['backup', folder, '--ca-file', caFile])).toMatchObject({ protocol: 'HTTP/2' });
    },
  );
});
