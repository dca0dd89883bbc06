/** Whether only this machine can reach a host, as it is written in a URL or in `--addr`. */
export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|::1|\[::1\])$/i.test(host);
}
