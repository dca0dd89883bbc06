import { generate } from 'selfsigned';

/** A fresh self-signed certificate for loopback. It is its own authority. */
export async function loopbackCertificate(): Promise<{ cert: Buffer; key: Buffer }> {
  const altNames = [
    { type: 2 as const, value: 'localhost' },
    { type: 7 as const, ip: '127.0.0.1' },
  ];
  const made = await generate([{ name: 'commonName', value: 'localhost' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames }],
  });
  return { cert: Buffer.from(made.cert), key: Buffer.from(made.private) };
}
