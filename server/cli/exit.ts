const LAST_WORDS_MS = 500

/** Ends the process once its statuses are out, even if a plug-in or a stuck write would keep it alive. */
export function exitSoon(status: number): void {
  const deadline = Date.now() + LAST_WORDS_MS
  const isWriting = () => process.getActiveResourcesInfo().includes('FSReqCallback')
  const attempt = () => {
    if (Date.now() < deadline && (process.stderr.writableLength > 0 || isWriting())) setTimeout(attempt, 5)
    // Node's exit waits for its threads, so a write that hangs in the kernel leaves only a signal to end it with.
    else if (status !== 0 && isWriting() && process.pid !== 1) process.kill(process.pid, 'SIGKILL')
    else process.exit(status)
  }
  attempt()
}
