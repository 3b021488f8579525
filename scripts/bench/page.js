// Writes the figures into docs/operations/performance.md, which is their one home. The chart is drawn from that page.
import fs from 'node:fs'
import { COMPARISONS } from './cases.js'
import { drawChart } from './chart.js'

const PAGE = new URL('../../docs/operations/performance.md', import.meta.url)
const CHART = new URL('../../docs/operations/performance.svg', import.meta.url)
const HEAD = [
  '| | events/s | slowest to fastest round | against the first row | CPU µs/event | peak MB |',
  '| --- | --: | --: | --: | --: | --: |',
]

const sectionOf = (name) => new RegExp(`(?<=<!-- ${name} -->\\n)[^]*?(?=<!-- end -->)`)
const rounded = (rate) => Number(rate.toPrecision(3)).toLocaleString('en')

export function tableOf(rows) {
  const cells = rows.map(({ name, rate, least, most, cost, memory }) => [
    name,
    rounded(rate),
    `${rounded(least)} to ${rounded(most)}`,
    `${(rate / rows[0].rate).toFixed(2)}×`,
    cost.toFixed(1),
    memory.toFixed(0),
  ])
  return [...HEAD, ...cells.map((row) => `| ${row.join(' | ')} |`)].join('\n')
}

export function writeSection(name, text) {
  const page = fs.readFileSync(PAGE, 'utf8')
  if (!sectionOf(name).test(page)) throw new Error(`docs/operations/performance.md has no place for ${name}`)
  fs.writeFileSync(
    PAGE,
    page.replace(sectionOf(name), () => `${text}\n`),
  )
}

export function writeChart() {
  const page = fs.readFileSync(PAGE, 'utf8')
  const rowsOf = (name) =>
    Array.from(
      sectionOf(name)
        .exec(page)[0]
        .matchAll(/^\| (.+?) \| ([\d,]+) \| ([\d,]+) to ([\d,]+) /gm),
      ([, name, ...figures]) => {
        const [rate, least, most] = figures.map((figure) => Number(figure.replaceAll(',', '')))
        return { name, rate, least, most }
      },
    )
  const charted = Object.entries(COMPARISONS).filter(([, { charted = true }]) => charted)
  fs.writeFileSync(CHART, drawChart(charted.map(([name, { title }]) => ({ title, rows: rowsOf(name) }))))
}
