// Fuzz tests are seeded and quick by default; `npm run fuzz` sets FUZZ_RUNS and FUZZ_SEED for a longer search.
import { TlslogdError } from '../../dist/core/errors.js'

export const fuzzOptions = (quickRuns = 300) => ({
  numRuns: Number(process.env.FUZZ_RUNS ?? quickRuns),
  seed: Number(process.env.FUZZ_SEED ?? 4560),
})

/** Runs a parser, which may give a result or throw a coded error, and nothing else. */
export function resultOrCodedError(parse) {
  try {
    parse()
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
  }
}
