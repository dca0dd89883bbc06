export type Closer = () => unknown;

/** Last opened, first closed. One that fails does not keep the others open. */
export async function closeAll(closers: Closer[]): Promise<void> {
  const close = closers.pop();
  if (!close) return;
  try {
    await close();
  } finally {
    await closeAll(closers);
  }
}
