const LAST_WORDS_MS = 500

/** Ends the process once its statuses are out, even if a plug-in or a stuck write would keep it alive. */
export function exitSoon(status: number): void {
  process.exitCode = status
  process.stderr.write('', () => process.exit())
  setTimeout(() => process.exit(), LAST_WORDS_MS).unref()
}
