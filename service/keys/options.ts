export interface KeyOptions {
  /** How many unknown keys one address may present in a minute. By default 30. */
  failedSignIns?: number;
}
