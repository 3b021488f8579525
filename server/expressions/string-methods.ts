import { fail, type Method, methodOf } from './types.js'

const method = methodOf('String')
const character = String.fromCharCode

/** Java folds case a character at a time, so ß is not SS. */
function foldCase(text: string): string {
  return Array.from(text, (letter) => {
    const upper = letter.toUpperCase()
    return String.fromCodePoint(
      (upper.length === letter.length ? upper : letter).toLowerCase().codePointAt(0) as number,
    )
  }).join('')
}

function compare(a: string, b: string): number {
  for (let at = 0; at < a.length && at < b.length; at++) {
    if (a[at] !== b[at]) return a.charCodeAt(at) - b.charCodeAt(at)
  }
  return a.length - b.length
}

/** Java trims controls and spaces, and no other white space. */
function trim(text: string): string {
  let start = 0
  let end = text.length
  while (start < end && text.charCodeAt(start) <= 0x20) start++
  while (start < end && text.charCodeAt(end - 1) <= 0x20) end--
  return text.slice(start, end)
}

const substring = (text: string, start: number, end = text.length): string =>
  start < 0 || start > end || end > text.length ? fail() : text.slice(start, end)

export const STRING_METHODS: readonly Method[] = [
  method('charAt', ['int'], 'char', (text, at) => substring(text, at, at + 1).charCodeAt(0)),
  method('compareTo', ['String'], 'int', compare),
  method('concat', ['String'], 'String', (text, more) => text + more),
  method('contains', ['String'], 'boolean', (text, part) => text.includes(part)),
  method('endsWith', ['String'], 'boolean', (text, part) => text.endsWith(part)),
  method('equals', ['Object'], 'boolean', (text, other) => text === other),
  method(
    'equalsIgnoreCase',
    ['Object'],
    'boolean',
    (text, other) => typeof other === 'string' && text.length === other.length && foldCase(text) === foldCase(other),
  ),
  method('indexOf', ['String'], 'int', (text, part) => text.indexOf(part)),
  method('indexOf', ['char'], 'int', (text, code) => text.indexOf(character(code))),
  method('indexOf', ['String', 'int'], 'int', (text, part, from) => text.indexOf(part, from)),
  method('indexOf', ['char', 'int'], 'int', (text, code, from) => text.indexOf(character(code), from)),
  method(
    'isBlank',
    [],
    'boolean',
    (text) => !/[^\t-\r\x1c- \u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000]/.test(text),
  ),
  method('isEmpty', [], 'boolean', (text) => text === ''),
  method('lastIndexOf', ['String'], 'int', (text, part) => text.lastIndexOf(part)),
  method('lastIndexOf', ['char'], 'int', (text, code) => text.lastIndexOf(character(code))),
  method('length', [], 'int', (text) => text.length),
  method('matches', ['regex'], 'boolean', (text, pattern) => text.search(pattern) === 0),
  method('replace', ['String', 'String'], 'String', (text, part, by) => text.replaceAll(part, () => by)),
  method('replace', ['char', 'char'], 'String', (text, code, by) => text.split(character(code)).join(character(by))),
  method('startsWith', ['String'], 'boolean', (text, part) => text.startsWith(part)),
  method('substring', ['int'], 'String', substring),
  method('substring', ['int', 'int'], 'String', substring),
  method('toLowerCase', [], 'String', (text) => text.toLowerCase()),
  method('toString', [], 'String', (text) => text),
  method('toUpperCase', [], 'String', (text) => text.toUpperCase()),
  method('trim', [], 'String', trim),
]
