import { lazyLoader } from '../../core/lazy.js'
import type { Element } from './element.js'
import type { Problems } from './problems.js'

const load = lazyLoader(import.meta.url)
const MAX_DEPTH = 100

interface OpenElement extends Element {
  text: string
  readonly children: Element[]
}

/** Parses XML into elements that know their line. No DTD or external entity is ever fetched. */
export function parseXml(text: string, source: string, problems: Problems): Element | undefined {
  const parser = new (load<typeof import('saxes')>('saxes').SaxesParser)()
  const open: OpenElement[] = []
  let root: Element | undefined
  let line = 1
  const addText = (more: string) => {
    const current = open.at(-1)
    if (current) current.text += more
  }
  parser.on('doctype', (doctype) => {
    for (const [, name = '', , value = ''] of doctype.matchAll(/<!ENTITY\s+([\w.-]+)\s+(["'])(.*?)\2\s*>/gs)) {
      parser.ENTITIES[name] = value
    }
  })
  parser.on('opentagstart', () => {
    // The parser has read one character past the name, which may have been a line break.
    line = parser.column === 0 ? parser.line - 1 : parser.line
  })
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length >= MAX_DEPTH) parser.fail('elements nest too deeply')
    const localName = name.slice(name.indexOf(':') + 1)
    open.push({ name: localName, attributes: { ...attributes }, text: '', children: [], place: { source, line } })
  })
  parser.on('text', addText)
  parser.on('cdata', addText)
  parser.on('closetag', () => {
    const element = open.pop() as OpenElement
    element.text = element.text.replace(/^[\0- ]+|(?<![\0- ])[\0- ]+$/g, '')
    open.at(-1)?.children.push(element)
    root = element
  })
  try {
    // XML allows nothing before its declaration, but editors put blank lines there. Line numbers are kept.
    parser.write(text.replace(/^\s*<\?xml\s[^>]*\?>/, (head) => head.replace(/[^\r\n]/g, ''))).close()
    return root
  } catch (error) {
    const reason = (error as Error).message.replace(/^\d+:\d+: |\.$/g, '')
    problems.error(
      { source, line: parser.line },
      `this is not well-formed XML: ${reason}; ${remedy(reason, root, text)}`,
    )
    return undefined
  }
}

function remedy(reason: string, lastClosed: Element | undefined, text: string): string {
  if (/&(?![\w#.-]+;)/.test(text) && /entity|unclosed/.test(reason)) return 'write a literal & as &amp;'
  if (/entity/.test(reason)) return 'external entities are never loaded, so use <include> or <property> instead'
  if (/close tag/.test(reason) && lastClosed) return `close <${lastClosed.name}> of line ${lastClosed.place.line}`
  return 'check the tags and quotes here, and write a literal < as &lt;'
}
