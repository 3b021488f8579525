// Flags that stand for elements of logback.xml, and the environment variables that stand for flags.

import path from 'node:path'
import { type Command, Option } from 'commander'
import { TlslogdError } from '../../core/errors.js'
import { type FieldKeys, fieldKeys, KEYED_PARTS } from '../../core/formats/json/keys.js'
import type { Override, OverrideTarget } from '../settings/overrides.js'

export interface SettingFlag {
  /** The flag in commander's syntax: `--port <number>`. With no value it sets `true`, or `false` after `--no-`. */
  readonly flag: string
  readonly help: string
  readonly target: OverrideTarget
  /** The path of the logback.xml element that the flag sets, such as `ssl.keyStore.location`. */
  readonly element: string
  /** True if the flag may be repeated, to make several elements. */
  readonly many?: boolean
}

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

const variableOf = (option: Option): string =>
  `TLSLOGD_${option.name().replace(/^no-/, '').replaceAll('-', '_').toUpperCase()}`

/** A flag's values, from the command line or else from its environment variable. `source` names the one used. */
export function flagValues(command: Command, long: string): { values: string[]; source: string } | undefined {
  const option = command.options.find((candidate) => candidate.long === long) as Option
  const name = option.attributeName()
  if (command.getOptionValueSource(name) === 'cli') {
    return { values: [command.getOptionValue(name)].flat().map(String), source: long }
  }
  const source = variableOf(option)
  const value = process.env[source]
  // Kubernetes sets TLSLOGD_PORT=tcp://… in every pod beside a service named tlslogd.
  return value && !value.startsWith('tcp://') ? { values: [value], source } : undefined
}

export const flagText = (command: Command, long: string): string | undefined => flagValues(command, long)?.values.at(-1)

/** `--message-key` and its kin, which `serve`, `send` and `replay` share. */
export const KEY_FLAGS: readonly SettingFlag[] = KEYED_PARTS.map((part) => ({
  flag: `--${part}-key <name>`,
  target: 'listener',
  element: `${part}Key`,
  help: `the field that holds the ${part}`,
}))

export const addKeyFlags = (command: Command): void => addSettingFlags(command, KEY_FLAGS, 'JSON with unusual keys:')

export const keysOf = (command: Command): FieldKeys | undefined =>
  fieldKeys((part) => flagText(command, `--${part}-key`))

export function flagBoolean(command: Command, long: string): boolean {
  const { values: [value = 'false'] = [], source } = flagValues(command, long) ?? {}
  if (/^(true|false)$/i.test(value)) return value.toLowerCase() === 'true'
  throw new TlslogdError('E_USAGE', `${source} must be true or false, not "${value}"`)
}

export function addSettingFlags(command: Command, flags: readonly SettingFlag[], heading: string): void {
  for (const { flag, help, many } of flags) {
    const option = new Option(flag, help).helpGroup(heading)
    command.addOption(many ? option.argParser(collect) : option)
  }
}

export const overridesOf = (command: Command, flags: readonly SettingFlag[]): Override[] =>
  flags.flatMap(({ flag, target, element, many }) => {
    const found = flagValues(command, flag.split(' ')[0] as string)
    if (!found) return []
    const listed = many && !found.source.startsWith('--') ? found.values.join().split(/\s*,\s*/) : found.values
    const values = flag.endsWith('<file>') ? listed.map(fromWorkingDirectory) : listed
    return { target, path: element.split('.'), values, place: { source: found.source } }
  })

/** A relative path in a flag is resolved against the working directory, not the configuration's folder. */
const fromWorkingDirectory = (location: string): string =>
  /^(file|classpath):/i.test(location) ? location : path.resolve(location)

/** The flags that `tail` and `search` share. */
export function addQueryFlags(command: Command): void {
  command
    .option('--query <query>', "only events that pass this query, such as 'status:>=500 -logger:*Health*'", collect)
    .option('--level <level>', 'only this level and those above it')
    .option('--logger <text>', "only events with this text in their logger's name; if repeated, any of them", collect)
    .option('--peer <text>', "the same, in their sender's verified name or address", collect)
    .option('--text <text>', 'only events with this text in their message, exception or MDC; if repeated, all', collect)
    .option('--field <key=value>', 'only events with just this MDC entry; may be repeated', collect)
}

/** Makes a command's `--help` lead with examples. */
export function withExample(command: Command, ...examples: string[]): Command {
  const heading = examples.length > 1 ? 'Examples:' : 'Example:'
  return command.addHelpText('before', `${heading}\n${examples.map((example) => `  ${example}\n`).join('')}`)
}
