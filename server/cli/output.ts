// How `replay` and `search` print events.
import { isatty } from 'node:tty'
import { codeOf, TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import { eventJson } from '../../core/event/json.js'
import type { StatusLog } from '../../core/status.js'
import { escapeControls } from '../../core/text/escape.js'
import { EMPTY_SCOPE, patternLayout } from '../layouts/pattern/compile.js'
import { withTraceOffMargin } from '../layouts/terminal.js'

export const OUTPUT_CHUNK = 64 * 1024

/** The format that `--json` or `--pattern` asks for, if one of them is given. */
export function chosenFormat(
  { json, pattern }: { json?: boolean; pattern?: string },
  systemProperties: ReadonlyMap<string, string>,
  log: StatusLog,
): ((event: LogEvent) => string) | undefined {
  if (json) return (event) => `${escapeControls(JSON.stringify(eventJson(event)))}\n`
  if (pattern === undefined) return undefined
  const options = { terminal: isatty(1), warn: log.reporter('--pattern').warn }
  const layout = patternLayout(pattern, { ...EMPTY_SCOPE, systemProperties }, options)
  return (event) => layout.format(withTraceOffMargin(event))
}

/** Writes to standard output and waits. If the reader closes the pipe, as `head` does, the process exits quietly. */
export const printOut = (text: string | Buffer): Promise<boolean> =>
  new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => {
      if (codeOf(error) === 'EPIPE') process.exit()
      if (error) reject(new TlslogdError('E_WRITE', `cannot write to standard output (${error.message}); make room`))
      else resolve(true)
    })
  })
