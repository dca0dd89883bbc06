declare module 'http2-express' {
  import type express from 'express';

  export default function http2Express(library: typeof express): express.Express;
}
