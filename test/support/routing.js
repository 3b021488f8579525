// Expressions for comparing with Janino and for fuzzing, and a way to run a configuration in real logback.
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { JavaDecoder } from '../../dist/core/formats/java/decoder.js'
import { linesOf, scratch } from './basics.js'
import { runJava } from './java.js'

/** Runs test/interop/java/Route.java. Gives the lines that it printed, and its sample events as we decode them. */
export async function routeInLogback(configuration) {
  const dir = scratch({ 'logback.xml': `<configuration>${configuration}</configuration>` })
  const stream = path.join(dir, 'events.bin')
  const { code, stdout, stderr } = await runJava('Route', [stream, path.join(dir, 'logback.xml')])
  if (code !== 0) throw new Error(`Route failed:\n${stderr.slice(-3000)}`)
  const decoder = new JavaDecoder()
  decoder.push(fs.readFileSync(stream))
  const events = []
  for (let event = decoder.next(); event; event = decoder.next()) events.push(event)
  return { events, lines: linesOf(stdout) }
}

const oneOf = fc.constantFrom

/** Joins literal text and generated pieces. */
const java = (texts, ...pieces) => fc.tuple(...pieces).map((values) => String.raw({ raw: texts }, ...values))

const nested = (leaf, ...forms) => fc.oneof({ maxDepth: 3, depthIdentifier: 'expression' }, leaf, ...forms)

/** Well-typed Java. Operators of one type are left without parentheses, so that precedence is put to the test. */
export const { condition: conditions } = fc.letrec((tie) => {
  const [text, number, condition] = [tie('text'), tie('number'), tie('condition')]
  return {
    text: nested(
      oneOf(
        'message',
        'formattedMessage',
        'logger',
        '((String) mdc.get("user"))',
        'marker.getName()',
        '"t"',
        '""',
        '"Cart"',
      ),
      java`${text}.${oneOf('trim', 'toUpperCase', 'toLowerCase')}()`,
      java`${text}.substring(${number})`,
      java`(${text} + ${fc.oneof(text, java`(${number})`, oneOf("'c'", 'marker', 'true', 'timeStamp'))})`,
      java`(${condition} ? ${text} : ${text})`,
    ),
    number: nested(
      oneOf('level', 'WARN', 'logger.length()', '1', '3', '7', '0x10', '2147483647'),
      java`${number} ${oneOf('+', '-', '*')} ${number}`,
      java`${number} ${oneOf('/', '%')} ${oneOf('3', 'level', '(logger.length() - 1)')}`,
      java`(-(${number}))`,
      java`${text}.${oneOf('indexOf', 'lastIndexOf', 'compareTo')}(${text})`,
    ),
    condition: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'expression' },
      java`${number} ${oneOf('<', '<=', '==', '!=', '>', '>=')} ${number}`,
      java`${text}.${oneOf('contains', 'startsWith', 'endsWith', 'equals', 'equalsIgnoreCase')}(${text})`,
      java`${condition} ${oneOf('&&', '||', '&', '|', '^')} ${condition}`,
      java`!(${condition})`,
    ),
  }
})
