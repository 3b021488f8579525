import { type ErrorCode, TlslogdError } from '../../core/errors.js'
import type { StatusLevel } from '../../core/status.js'
import { type Place, placeText } from './element.js'

export interface Problem {
  readonly level: StatusLevel
  readonly place: Place
  readonly text: string
  readonly code?: ErrorCode | undefined
}

/** Gathers what is wrong with a configuration, so that all of it can be told at once. */
export class Problems {
  readonly #found = new Map<string, Problem>()

  /** The problems, ordered by file and line. */
  get all(): Problem[] {
    const found = [...this.#found.values()]
    const sources = found.map(({ place }) => place.source)
    const file = ({ place }: Problem) => sources.indexOf(place.source)
    return found.sort((a, b) => file(a) - file(b) || (a.place.line ?? 0) - (b.place.line ?? 0))
  }

  get errors(): Problem[] {
    return this.all.filter(({ level }) => level === 'ERROR')
  }

  add(level: StatusLevel, place: Place, text: string, code?: ErrorCode): void {
    this.#found.set(`${placeText(place)} ${text}`, { level, place, text, code })
  }

  error(place: Place, text: string, code: ErrorCode = 'E_CONFIG'): void {
    this.add('ERROR', place, text, code)
  }

  /** Runs `step`. If that throws a `TlslogdError`, reports it at `place` and returns undefined. */
  attempt<T>(place: Place, step: () => T): T | undefined {
    try {
      return step()
    } catch (error) {
      if (!(error instanceof TlslogdError)) throw error
      this.error(place, error.message, error.code)
      return undefined
    }
  }

  /** Throws if anything gathered so far is an error. */
  assertNone(): void {
    if (this.errors.length > 0) throw new ConfigError(this.all)
  }
}

/** The error for an unusable configuration. It carries every problem, warnings included. */
export class ConfigError extends TlslogdError {
  readonly problems: readonly Problem[]
  /** The files that were read or looked for. Mending any of them may mend the configuration. */
  files: readonly string[] = []

  constructor(problems: readonly Problem[]) {
    const errors = problems.filter(({ level }) => level === 'ERROR')
    super(errors[0]?.code ?? 'E_CONFIG', errors.map(({ place, text }) => `${placeText(place)}: ${text}`).join('\n'))
    this.problems = problems
  }
}
