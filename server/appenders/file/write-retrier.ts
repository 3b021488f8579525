import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf } from '../../../core/errors.js'
import type { Reporter } from '../../../core/status.js'
import { Backoff } from '../../../core/time/waiting.js'

const FIRST_PAUSE_MS = 20
const LONGEST_PAUSE_MS = 1000
const HANG_MS = 5000

const NOT_PERMITTED = 'permission denied; let the user that runs tlslogd write there, or choose another path'
const NOT_A_FOLDER = 'a part of the path is not a folder; choose another path'
const NO_ANSWER = 'it does not answer; check its disk or mount, or the reader of a pipe'
const EXPLANATIONS: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full; make room on it',
  EDQUOT: 'the disk quota is used up; make room or raise the quota',
  EFBIG: 'the file has reached the limit on file size; move it away or raise the limit (ulimit -f)',
  EMFILE: 'this process has run out of file descriptors; raise the limit (ulimit -n)',
  ENFILE: 'the system has run out of file descriptors; raise fs.file-max',
  EACCES: NOT_PERMITTED,
  EPERM: NOT_PERMITTED,
  EROFS: 'the file system is read-only; mount it for writing, or choose another path',
  EISDIR: 'it is a folder; name a file',
  ENOTDIR: NOT_A_FOLDER,
  EEXIST: NOT_A_FOLDER,
  ETIMEDOUT: NO_ANSWER,
  ENAMETOOLONG: 'the name is too long; shorten it',
}

/** The cause of a failed file operation, and its fix. */
export function explainFileError(error: unknown): string {
  const code = codeOf(error)
  if (code === 'E_LIMIT') return messageOf(error)
  return code && EXPLANATIONS[code]
    ? `${EXPLANATIONS[code]} (${code})`
    : `${messageOf(error)}; check the path and its disk`
}

/** Retries a write until a fault such as a full disk is over. It reports the fault's start and its end, once each. */
export class WriteRetrier {
  #failure: string | undefined
  #hang: string | undefined
  #isPausing = false
  readonly #onPause = new Set<() => void>()

  get problem(): string | undefined {
    return this.#hang ?? this.#failure
  }

  /** Runs `action` in the pause before a retry, when no write is in flight, unless `limit` resolves first. */
  async inNextPause(limit: Promise<unknown>, action: () => void): Promise<void> {
    if (this.#isPausing) return action()
    await new Promise<void>((resolve) => {
      const listener = () => resolve(action())
      this.#onPause.add(listener)
      limit.then(() => resolve(void this.#onPause.delete(listener)))
    })
  }

  /** Repeats `step` until it succeeds, or rejects once `signal` is aborted. `step` must track its own progress. */
  async retry<T>(
    status: Reporter,
    target: string | ((error?: unknown) => string),
    step: (isRetry: boolean) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    const nameOf = typeof target === 'string' ? () => target : target
    const backoff = new Backoff(FIRST_PAUSE_MS, LONGEST_PAUSE_MS)
    for (let isRetry = false; ; isRetry = true) {
      signal?.throwIfAborted()
      try {
        const result = await step(isRetry)
        if (isRetry) status.info(`writing to ${nameOf()} again; no event was lost`)
        this.#failure = undefined
        return result
      } catch (error) {
        signal?.throwIfAborted()
        this.#failure = `cannot write to ${nameOf(error)}: ${explainFileError(error)}`
        if (!isRetry) status.error(`${this.#failure}. Events are held until then`, 'E_WRITE')
      }
      await this.#pause(backoff.next(), signal)
    }
  }

  /** Waits for the operation, and reports an error if it hangs. */
  async reportIfHung<T>(status: Reporter, target: string, operation: Promise<T>): Promise<T> {
    const timer = setTimeout(() => {
      this.#hang = `cannot write to ${target}: ${NO_ANSWER}`
      status.error(`${this.#hang}. Events are held until then`, 'E_WRITE')
    }, HANG_MS)
    try {
      const result = await operation
      if (this.#hang) status.info(`${target} answers again`)
      return result
    } finally {
      clearTimeout(timer)
      this.#hang = undefined
    }
  }

  async #pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
    this.#isPausing = true
    for (const listener of this.#onPause) listener()
    this.#onPause.clear()
    await sleep(milliseconds, undefined, { signal }).catch(() => {
      // The retry was aborted, so the other appenders that share the file must not go on reporting its failure.
      this.#failure = undefined
    })
    this.#isPausing = false
  }
}
