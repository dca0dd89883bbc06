/** What the build and the launcher agree on. V8 compiles the source as usual if it does not accept the bytecode. */

/** V8 matches bytecode to its source by length alone, so only modules that are named by their content may have any. */
export function bytecodePath(module: string): string {
  return `${module}.${process.arch}-${process.versions.v8}.bytecode`;
}

export function wrapModule(source: string): string {
  return `(function (module, exports, require, __filename, __dirname) {${source}\n})`;
}
