import type { Command } from 'commander'

/** Makes a command's `--help` lead with examples. */
export function withExample(command: Command, ...examples: string[]): Command {
  const heading = examples.length > 1 ? 'Examples:' : 'Example:'
  return command.addHelpText('before', `${heading}\n${examples.map((example) => `  ${example}\n`).join('')}`)
}
