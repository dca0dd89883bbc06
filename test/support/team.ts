import { rawApi } from './raw-api';
import { startTestService } from './service';

/** A service whose clock runs, and can be put forward. */
export async function serviceWithClock(options = {}) {
  let ahead = 0;
  const clock = () => Date.now() + ahead;
  const service = await startTestService({ clock, ...options });
  return { service, clock, operator: rawApi(service), pass: (milliseconds) => void (ahead += milliseconds) };
}

/** A new key, with an API that uses it. The vault is made if need be. */
export async function keyFor(service, { vault = 'default', role = 'append', name = role } = {}) {
  await rawApi(service).call('POST', '/vaults', { name: vault });
  const { id, key } = (await rawApi(service).call('POST', `/keys?vault=${vault}`, { name, role })).json;
  return { id, key, ...rawApi({ url: service.url, apiKey: key }) };
}

/** The result of a long request. */
export async function jobResult(reply) {
  const { bytes } = await reply;
  const last = JSON.parse(bytes.toString().trim().split('\n').at(-1));
  if (!last.result) throw new Error(`The job failed: ${bytes}`);
  return last.result;
}
