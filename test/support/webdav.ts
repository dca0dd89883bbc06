import sax from 'sax';
import { rawApi } from './raw-api';

/** Each response of a multistatus by its href, as its properties: text, `collection`, or null where it has status 404. */
export function parseMultistatus(bytes) {
  const parser = sax.parser(true, { xmlns: true });
  const [found, path] = [{}, []];
  let [href, properties] = ['', {}];
  parser.onerror = (error) => {
    throw error;
  };
  parser.onopentag = ({ local }) => {
    path.push(local);
    if (local === 'propstat') properties = {};
    if (path.length > 4) properties[path[4]] = path[5] ?? '';
  };
  parser.ontext = (text) => {
    if (path.length === 5) properties[path[4]] += text;
    else if (path.at(-1) === 'href') found[(href = text)] = {};
    else if (path.at(-1) === 'status') {
      for (const [name, value] of Object.entries(properties)) found[href][name] = text.includes('200') ? value : null;
    }
  };
  parser.onclosetag = () => path.pop();
  parser.write(new TextDecoder('utf-8', { fatal: true }).decode(bytes)).close();
  return found;
}

export function davClient(service, protocol = 'HTTP/1.1') {
  const api = rawApi(service, { protocol });
  const authorization = `Basic ${btoa(`anyone:${service.apiKey}`)}`;
  const send = (method, path, headers = {}, body = undefined) =>
    api.send(method, path, body && Buffer.from(body), { authorization, ...headers });
  async function list(path, { depth = '1', body = undefined } = {}) {
    const reply = await send('PROPFIND', path, { depth }, body);
    if (reply.status !== 207) throw new Error(`PROPFIND ${path} gave ${reply.status}: ${reply.bytes}`);
    return parseMultistatus(reply.bytes);
  }
  return {
    send,
    list,
    get: (path, headers = {}) => send('GET', path, headers),
    text: async (path) => (await send('GET', path)).bytes.toString(),
    members: async (path) => Object.keys(await list(path)).slice(1),
  };
}
