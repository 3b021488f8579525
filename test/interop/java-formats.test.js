// Logback from 1.3 on leaves dates to DateTimeFormatter, and every release leaves %replace to java.util.regex.
import fc from 'fast-check'
import t from 'tap'
import { escapeControls } from '../../dist/core/text/escape.js'
import { javaReplacer } from '../../dist/core/text/java-regexp.js'
import { compileDate } from '../../dist/core/time/date/format.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { needsJava } from '../support/java.js'
import { joined, timesBetween } from '../support/layout-samples.js'
import { render } from '../support/render.js'

const oneOf = fc.constantFrom
const words = (text) => text.trim().split(/\s+/)

const OURS = {
  date: (pattern, zone, locale, timestamp) => compileDate(pattern, { zone, locale })(timestamp),
  replace: (text, expression, replacement) => javaReplacer(expression, replacement)(text),
}

/** Both sides must give the same text, or both refuse. */
async function compare(t, requests) {
  const answers = await render(requests)
  const differences = requests.flatMap(([kind, ...values], index) => {
    let ours = null
    resultOrCodedError(() => {
      ours = OURS[kind](...values)
    })
    const theirs = answers[index]?.toString() ?? null
    return ours === theirs ? [] : [escapeControls(JSON.stringify({ values, ours, theirs }))]
  })
  t.strictSame(differences.slice(0, 10), [], `${requests.length} cases`)
  t.ok(answers.filter(Boolean).length > requests.length / 3, 'a good share of them is valid')
}

const ZONES =
  words(`UTC Etc/UTC GMT Z GMT+8 UTC-03:30 +0545 -08:00:30 Europe/Paris Europe/London Europe/Lisbon Europe/Athens
  America/New_York America/Los_Angeles America/St_Johns America/Sao_Paulo Asia/Kolkata Asia/Tokyo Asia/Shanghai
  Asia/Singapore Australia/Sydney Australia/Lord_Howe Pacific/Auckland Africa/Johannesburg`)

const dates = (pattern, zone, locale, time, count) =>
  fc.sample(fc.tuple(oneOf('date'), pattern, zone, locale, time), fuzzOptions(count))

t.test('every date letter, in every count, prints what Java prints', needsJava(), (t) => {
  // F changed its meaning in Java 19.
  const run = fc.tuple(oneOf(...'GuyYQqMLwWdDgEecaBHkKhmsSnANVOXxZbt'), oneOf(1, 1, 2, 2, 3, 4, 5, 6, 9))
  const piece = fc.oneof(
    { arbitrary: run.map(([letter, count]) => letter.repeat(count)), weight: 5 },
    oneOf("'T'", "''", "'o''clock'", "'", '[', ']', '[HH]', '#', 'é', 'ppH', 'p'),
  )
  return compare(t, dates(joined(piece, 2, ' '), oneOf(...ZONES), oneOf('en-US'), timesBetween(1980, 2024), 4000))
})

t.test('years far from now, and weeks around New Year, are those of Java', needsJava(), (t) => {
  const newYear = fc.tuple(fc.integer({ min: 1990, max: 2040 }), fc.integer({ min: -7, max: 7 }))
  return compare(t, [
    ...dates(
      oneOf('G y yy yyyy u uu uuuu MM dd D E HH:mm:ss.SSS'),
      oneOf('UTC', '+05:30'),
      oneOf('en'),
      fc.oneof(timesBetween(-270_000, 270_000), timesBetween(-200, 200)),
      300,
    ),
    ...dates(
      oneOf('YYYY ww W e c'),
      oneOf('UTC'),
      oneOf('en', 'en-GB', 'de-DE', 'fr', 'pt-BR', 'ja-JP'),
      newYear.map(([year, day]) => Date.UTC(year, 0, day)),
      600,
    ),
  ])
})

t.test('zones and languages have the names that Java gives them', needsJava(), (t) =>
  compare(t, [
    ...dates(oneOf('z', 'zzzz', 'VV'), oneOf(...ZONES), oneOf('en'), timesBetween(2020, 2024), 400),
    ...dates(
      oneOf('EEEE d MMMM', 'LLLL', 'cccc'),
      oneOf('UTC'),
      oneOf(...words('fr de es it nl pl ru ja zh ko pt-BR en-GB')),
      timesBetween(2020, 2024),
      400,
    ),
  ]),
)

const TEXTS = ['', 'aab ABC_1\tx-y.', 'ab\r\nba\n', 'é É😀ß\u2028 [a]$\\', 'abab aa bb 12 ^&\r']

t.test('each construct of a regular expression matches what it matches in Java', needsJava(), (t) => {
  const expressions = words(String.raw`
    . (?s). (?d). ^ $ (?m)^ (?m)$ (?md)^ (?md)$ (?d)$ \A \z \Z \R \h \H+ \v \V+ \s \S+ \w+ \W \d \D+ (?U)\w+ (?U)\b\w
    \Qy.\E \Q[a]$ [\Qa-c\E] \Qa\E+ \x61 \x{1F600} \u00e9 \ud83d\ude00 \0141 \cI \t \e \- \_ \é ] } \y \ \p{Nope} \xZ
    \p{Lower} \p{Upper}+ \P{Alpha} \p{Punct} \p{Alnum}+ \p{Graph}+ \p{Print}+ \p{Blank} \p{Cntrl} \p{XDigit} \p{Space}
    \p{ASCII}+ \pL \p{Lu} \p{IsLu} \p{gc=Ll} \p{IsLatin}+ \p{script=LATIN} \p{IsAlphabetic} \p{IsWhite_Space}
    \p{javaLowerCase} \p{javaWhitespace} \p{javaLetterOrDigit} (?i)\p{Lower} (?i)\p{Lu} (?U)\p{Lower}
    [a-c&&[^b]] [a[0-9]] [^a[0-9]] [\w&&\D&&[^a]]+ [^\W\d] []a] [^]a] [a-] [-a] [a\-c] [\d-z] [a^&] [z-a] [a [.$]
    (?i)ab (?i)é (?iu)é (?i)[a-b]+ (?i)[^a] a(?i)b (?i:a)B ((?i)a)b (?i)a(?-i)B (?i)(a)\1 (?iu)[à-ÿ] x|(?i)a|b
    a++b a*+a a?+ab (?>a|ab)b (a)++(b) (?:ab){1,2}+ a{2} a{1,}? a{2,1} a{ a{,2} *a a** (a (?z)a a)
    (?<n>a)\k<n> (a)\1 (a)\11 (?<=a)b (?<!a)b a(?=b) a(?!b) (?<=[\w&&[^a]])a (?<n>a)(?<n>b) \k<n> (?=a)*b`)
  expressions.push('(?x) a  b # comment\n | \\  1', '(?x)[a b]+', '(?x)a +')
  return compare(
    t,
    expressions.flatMap((expression) => TEXTS.map((text) => ['replace', text, expression, '<$0>'])),
  )
})

t.test('a replacement refers to groups as in Java, also after an atomic group', needsJava(), (t) => {
  const replacements = words(String.raw`$1 $2$1 $10 $01 $3 $4 \$1 \\ $ \ $a $& \n <$0> $1\0`)
  replacements.push('${name}', '${none}', '')
  return compare(
    t,
    replacements.map((replacement) => ['replace', 'aab', '(?>(a))a*+(?<name>b)(c)?', replacement]),
  )
})

t.test('generated regular expressions match what they match in Java', needsJava(), (t) => {
  const single = oneOf(...words(String.raw`a b A . \w \s \d [ab] [^a] [\w&&[^b]]`))
  const repeated = fc.tuple(single, oneOf('', '', '+', '+?', '++', '{2}', '{1,2}+')).map((pieces) => pieces.join(''))
  const run = joined(repeated, 2)
  const group = fc.tuple(oneOf('(', '(?:', '(?>', '(?i:', '(?s:'), joined(run, 2, '|'), oneOf(')', ')+', ')?', ')*+'))
  const piece = fc.oneof(
    run,
    group.map((pieces) => pieces.join('')),
    oneOf('^', '$', '(?m)', '(?i)', '(?=a)', '(?<!b)'),
  )
  const ascii = oneOf(...TEXTS.filter((text) => !text.includes('😀')))
  return compare(t, fc.sample(fc.tuple(oneOf('replace'), ascii, joined(piece, 3), oneOf('<$0>')), fuzzOptions(3000)))
})
