import type { Command } from 'commander'
import { collect } from './flags.js'

/** The flags that `tail` and `search` share. */
export function addQueryFlags(command: Command): void {
  command
    .option('--level <level>', 'only this level and those above it')
    .option('--logger <text>', "only events with this text in their logger's name")
    .option('--peer <text>', "the same, in their sender's verified name or address")
    .option('--text <text>', 'the same, in their message, exception or MDC')
    .option('--field <key=value>', 'only events with just this MDC entry; may be repeated', collect)
}
