// One bar for each side of each comparison, as an SVG that reads on light and dark pages.

const [WIDTH, LABELS, BARS, ROW, GAP] = [800, 330, 330, 22, 14]
const STYLE = `text{font:13px system-ui,sans-serif;fill:#24292f}.title{font-weight:600}
.ours{fill:#1f6feb}.peer{fill:#8c959f}.spread{stroke:#24292f}.page{fill:#fff}
@media(prefers-color-scheme:dark){text{fill:#e6edf3}.spread{stroke:#e6edf3}.page{fill:#0d1117}}`

const whole = (number) => Math.round(number).toLocaleString('en')

/** Each comparison has a `title` and `rows`, and each row a `name`, a `rate` and its `least` and `most`. */
export function drawChart(comparisons) {
  const scale = BARS / Math.max(...comparisons.flatMap(({ rows }) => rows.map(({ most }) => most)))
  const x = (rate) => (LABELS + rate * scale).toFixed(1)
  const parts = [
    '<text x="12" y="22">Events a second: the median, and a line from the slowest round to the fastest</text>',
  ]
  let y = 22
  for (const { title, rows } of comparisons) {
    y += ROW + GAP
    parts.push(`<text class="title" x="12" y="${y}">${title}</text>`)
    for (const { name, rate, least, most } of rows) {
      y += ROW
      parts.push(
        `<text x="24" y="${y}">${name.replaceAll('`', '')}</text>`,
        `<rect class="${name.startsWith('tlslogd') ? 'ours' : 'peer'}" x="${LABELS}" y="${y - 13}" width="${(rate * scale).toFixed(1)}" height="16"/>`,
        `<path class="spread" d="M${x(least)} ${y - 5}H${x(most)}"/>`,
        `<text x="${Number(x(most)) + 8}" y="${y}">${whole(rate)}</text>`,
      )
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + GAP}" role="img">
<title>Events a second, for tlslogd and its peers</title>
<style>${STYLE}</style>
<rect class="page" width="100%" height="100%"/>
${parts.join('\n')}
</svg>
`
}
