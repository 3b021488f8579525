// The query language: the part of Lucene's syntax that users of Kibana and Graylog already type.

import type * as Re2 from 're2js'
import { messageOf, TlslogdError } from '../errors.js'
import { LEVELS, RANK } from '../event/level.js'
import { lazyLoader } from '../lazy.js'
import { escapeControls } from '../text/escape.js'
import { suggest } from '../text/nearest.js'
import {
  allOf,
  anyOf,
  COMPARISONS,
  type Comparison,
  compares,
  equals,
  type Key,
  levelIn,
  not,
  numberIn,
  phrase,
  type QueryFilter,
  substring,
  term,
} from './filter.js'
import { isReadersPeer } from './peers.js'
import { flagFilter, type Query } from './query.js'
import { foldCase, type Glob, WORD_CHARACTERS } from './words.js'

const load = lazyLoader(import.meta.url)

const MAX_LENGTH = 4096
const MAX_DEPTH = 32
/** In RE2's instructions. Matching takes up to this many steps for each character. */
const MAX_PROGRAM_SIZE = 2000

const OWN_PARTS = ['level', 'logger', 'peer', 'thread', 'exception', 'message'] as const

/** What a name stands for in a query or a summary: one of the event's own parts, or else a field. */
export const keyOf = (name: string): Key =>
  OWN_PARTS.find((part) => part === name) ?? { field: name.replace(/^mdc\.(?=.)/, '') }

const sentBy = (patterns: readonly string[]): QueryFilter => ({
  ...allOf([]),
  matches: ({ peer }) => isReadersPeer(peer, patterns),
  needs: ['peer'],
})

/** The tree for the older flags and the query's text together. Throws `E_USAGE` for a malformed text. */
export const filterOf = (query: Query): QueryFilter =>
  allOf([
    ...(query.allowedPeers ? [sentBy(query.allowedPeers)] : []),
    flagFilter(query),
    ...query.expressions.map((text) => new Parser(text).parse()),
  ])

const OPERATOR = (name: string) => new RegExp(`${name}(?![^\\s(])`, 'y')
const [AND, OR, NOT] = [OPERATOR('AND'), OPERATOR('OR'), OPERATOR('NOT')]
const MISTAKEN_OPERATOR = /(?:and|or|&&|\|\|)(?![^\s(])/y
/** A name begins with a letter, so `12:30` is a phrase. So is a URL. */
const NAME = /[\p{L}_@$][^\s():"\\<>=]*(?=:(?!\/\/|:))/uy
const COMPARISON = /[<>]=?/y
const QUOTED = /"(?:[^"\\]|\\.)*"/sy
const BARE = /(?:[^\s()"\\]|\\.?)+/sy
/** A regular expression may hold spaces and brackets. Its first unescaped `/` outside a class must end the term. */
const REGEXP = /\/(?:[^/\\[]|\\.|\[(?:[^\]\\]|\\.)*\])+\/(?![^\s)])/sy
/** Stands for a wildcard while a value's escapes are resolved. A query cannot contain it. */
const WILDCARD = '\0'
const WORD_GLOB = new RegExp(`[${WORD_CHARACTERS}${WILDCARD}]+`, 'gu')

/** A recursive descent over the text. `key` is the name that an enclosing `name:( … )` gives to the terms in it. */
class Parser {
  readonly #text: string
  #at = 0
  #depth = 0

  constructor(text: string) {
    this.#text = text
  }

  parse(): QueryFilter {
    const text = this.#text
    if (text.length > MAX_LENGTH) throw new TlslogdError('E_USAGE', `a query may have ${MAX_LENGTH} characters at most`)
    if (text.includes(WILDCARD)) this.#fail('a NUL cannot be searched for', 'use /\\x00/', text.indexOf(WILDCARD))
    if (text.trim() === '') return allOf([])
    const filter = this.#alternatives('text')
    if (this.#at < text.length) this.#fail('this ")" closes nothing', 'remove it, or put the term in quotes')
    return filter
  }

  #alternatives(key: Key): QueryFilter {
    const alternatives = [this.#conjunction(key)]
    while (this.#take(OR)) alternatives.push(this.#conjunction(key))
    return alternatives.length === 1 ? (alternatives[0] as QueryFilter) : anyOf(alternatives)
  }

  #conjunction(key: Key): QueryFilter {
    const terms = [this.#negation(key)]
    while (this.#take(AND) || !this.#isAtEndOfTerms()) terms.push(this.#negation(key))
    return terms.length === 1 ? (terms[0] as QueryFilter) : allOf(terms)
  }

  #negation(key: Key): QueryFilter {
    if (this.#isAtEndOfTerms() || this.#peek(AND)) this.#fail('a term is missing', 'add one, or remove the operator')
    if (++this.#depth > MAX_DEPTH) this.#fail(`the query nests more than ${MAX_DEPTH} deep`, 'simplify it')
    const filter =
      this.#take(NOT) || this.#take(/[-!](?=[\p{L}\p{N}_@$"(/*])/uy) ? not(this.#negation(key)) : this.#term(key)
    this.#depth--
    return filter
  }

  #term(outer: Key): QueryFilter {
    const mistaken = this.#peek(MISTAKEN_OPERATOR)
    if (mistaken) this.#fail(`"${mistaken}" is no operator`, 'write AND or OR in capitals, or put the word in quotes')
    const name = outer === 'text' ? this.#take(NAME) : undefined
    const key = name ? keyOf(name) : outer
    if (name && /^[\s)]?$/.test(this.#text.charAt(++this.#at))) {
      this.#fail(`${name}: has no value`, `write the value right after the colon, or search for the text "${name}:"`)
    }
    const start = this.#at
    if (!this.#take(/\(/y)) return this.#value(key)
    const group = this.#alternatives(key)
    if (!this.#take(/\)/y)) this.#fail('this "(" is never closed', 'add a ")"', start)
    return group
  }

  #value(key: Key): QueryFilter {
    const start = this.#at
    const comparison = key === 'text' ? undefined : (this.#take(COMPARISON) as Comparison | undefined)
    const regExp = comparison ? undefined : this.#take(REGEXP)
    const quoted = regExp ? undefined : this.#take(QUOTED)
    const written = regExp ?? quoted?.slice(1, -1) ?? this.#take(BARE)
    if (written === undefined && comparison) this.#fail(`${comparison} has no value`, 'add a number', start)
    if (written === undefined) this.#fail('this quote is never closed', 'add a " at its end')
    if (key === 'level') return this.#level(written, comparison, start)
    if (comparison) return this.#comparison(key, comparison, written, start)
    if (!quoted && /^\/.+\/$/s.test(written)) return this.#regExp(key, written.slice(1, -1), start)
    if (!quoted) this.#refuseLookalikes(key, written, start)
    const value = written.replace(/\\(["\\*:()/ -])|\*/g, (match, escaped) => escaped ?? (quoted ? match : WILDCARD))
    if (key !== 'text' && key !== 'message') return equals(key, value.split(WILDCARD))
    if (value === WILDCARD) return allOf([])
    const globs = (foldCase(value).match(WORD_GLOB) ?? []).map((word): Glob => word.split(WILDCARD))
    // A term such as "->" has no word, and is looked for as it is.
    return globs.length > 0 ? phrase(key, globs) : substring(key, value)
  }

  /** Refuses the syntax of other query languages, which would otherwise find nothing without a word. */
  #refuseLookalikes(key: Key, written: string, start: number): void {
    const [, name, operator, bound] = /^([\w.@-]+)([<>]=?|!=|==)(.+)/.exec(written) ?? []
    if (key === 'text' && name) {
      const fixed = { '!=': `-${name}:`, '==': `${name}:` }[operator as string] ?? `${name}:${operator}`
      this.#fail('a comparison needs a colon', `write ${fixed}${bound}, or put the text in quotes`, start)
    }
    if (key === 'text' && /^(?:[<>]=?|[!=]?=)$/.test(written)) {
      this.#fail('a comparison has no spaces', 'write it as status:>=500, or put the text in quotes', start)
    }
    if (key !== 'text' && /^[[{]/.test(written) && this.#peek(OPERATOR('TO'))) {
      this.#fail('there are no ranges', 'write two comparisons, as in status:>=500 status:<600', start)
    }
  }

  #level(written: string, comparison: Comparison | undefined, start: number): QueryFilter {
    const named = LEVELS.find((level) => level === written.toUpperCase())
    if (!named) this.#fail(`"${written}" is no level${suggest(written, LEVELS)}`, `use ${LEVELS.join(', ')}`, start)
    return levelIn(comparison ? LEVELS.filter((level) => COMPARISONS[comparison](RANK[level], RANK[named])) : [named])
  }

  #comparison(key: Key, comparison: Comparison, written: string, start: number): QueryFilter {
    if (typeof key !== 'object')
      this.#fail(`the ${key} is no number`, `for a field of that name, write mdc.${key}`, start)
    const bound = numberIn(written)
    if (Number.isNaN(bound))
      this.#fail(`"${written}" is no number`, 'leave out any unit, or put the value in quotes', start)
    return compares(key.field, comparison, bound)
  }

  #regExp(key: Key, source: string, start: number): QueryFilter {
    const { RE2JS } = load<typeof Re2>('re2js')
    let pattern: Re2.RE2JS
    try {
      pattern = RE2JS.compile(source, key === 'text' || key === 'message' ? RE2JS.CASE_INSENSITIVE : 0)
    } catch (error) {
      const problem = messageOf(error).replace('error parsing regexp: ', '')
      this.#fail(
        `this regular expression has a fault (${problem})`,
        'it may use no look-around or back-reference',
        start,
      )
    }
    const cost = pattern.programSize()
    if (cost > MAX_PROGRAM_SIZE) this.#fail('this regular expression is too large', 'lower its repeat counts', start)
    return term(key, (value) => pattern.test(value), { cost })
  }

  #isAtEndOfTerms(): boolean {
    return this.#peek(/\)/y) !== undefined || this.#peek(OR) !== undefined || this.#at === this.#text.length
  }

  /** Skips white space, and returns what the pattern matches there. */
  #peek(pattern: RegExp): string | undefined {
    while (/\s/.test(this.#text.charAt(this.#at))) this.#at++
    pattern.lastIndex = this.#at
    return pattern.exec(this.#text)?.[0]
  }

  #take(pattern: RegExp): string | undefined {
    const match = this.#peek(pattern)
    this.#at += match?.length ?? 0
    return match
  }

  #fail(problem: string, fix: string, at = this.#at): never {
    const rest = this.#text.slice(at)
    const place = rest
      ? `at character ${at + 1} of the query, ${escapeControls(rest.slice(0, 40))}`
      : 'at the end of the query'
    throw new TlslogdError('E_USAGE', `${problem} (${place}); ${fix}`)
  }
}
