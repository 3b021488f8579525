const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' }

const unescaped = (text: string): string =>
  text.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  )

const endsInOddBackslashes = (line: string): boolean => line.replaceAll('\\\\', '').endsWith('\\')

/** Reads the format of `java.util.Properties`. */
export function parseProperties(text: string): [name: string, value: string][] {
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.replace(/^[ \t\f]+/, ''))
  const entries: [string, string][] = []
  for (let at = 0; at < lines.length; at++) {
    let line = lines[at] as string
    if (/^([#!]|$)/.test(line)) continue
    while (endsInOddBackslashes(line)) line = line.slice(0, -1) + (lines[++at] ?? '')
    const [, name = '', value = ''] = /^((?:\\.|[^\\=: \t\f])*)[ \t\f]*[=:]?[ \t\f]*(.*)$/s.exec(line) ?? []
    entries.push([unescaped(name), unescaped(value)])
  }
  return entries
}
