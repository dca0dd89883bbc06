/** Runs `work` on request: one at a time, at most one waiting, and `gap` milliseconds apart. `work` must not reject. */
export function coalesce(work: () => unknown, gap: number): () => void {
  let [busy, wanted] = [false, false];
  const run = async () => {
    wanted = false;
    await work();
    setTimeout(() => (wanted ? void run() : (busy = false)), gap);
  };
  return () => {
    wanted = true;
    if (!busy) queueMicrotask(() => void run());
    busy = true;
  };
}
