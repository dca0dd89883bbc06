/** Runs `work` on request: one at a time, at most one waiting, and `gap` milliseconds apart. `work` must not reject. */
export function coalesce(work: () => unknown, gap: number): () => void {
  let [busy, wanted] = [false, false];
  const request = () => {
    wanted = true;
    if (busy) return;
    busy = true;
    queueMicrotask(async () => {
      wanted = false;
      await work();
      setTimeout(() => {
        busy = false;
        if (wanted) request();
      }, gap);
    });
  };
  return request;
}
