// A query on what the files do not tell is refused or warned of, and never gives a silent zero.
import t from 'tap'
import { readSearchQuery } from '../../../dist/server/search/query.js'
import { selectSources } from '../../../dist/server/search/sources.js'
import { fileAppender, jsonEncoder, logstashEncoder, patternEncoder, stored } from '../../support/finding.js'

async function remarksOn(encoder, parameters) {
  const { sources } = await stored(fileAppender(encoder), [])
  try {
    return selectSources(sources, readSearchQuery(parameters)).warnings.join('\n')
  } catch (error) {
    return `${error.code}: ${error.message}`
  }
}

t.test('a query that the layout cannot answer in full gets an error or a warning', async (t) => {
  const BARE = patternEncoder('%d %msg%n')
  for (const [encoder, text, remark] of [
    [BARE, 'thread:main', /^E_USAGE: .* do not tell the thread; add %thread/],
    [BARE, 'a OR -status:500', /^E_USAGE: .* add %X\{status\}/],
    [BARE, 'exception:*', /^$/],
    [patternEncoder('%d %msg%n%nopex'), 'exception:*', /^E_USAGE: .* do not tell the exception/],
    [jsonEncoder('<withThrowable>false</withThrowable>'), 'exception:*', /^E_USAGE: .* do not tell the exception/],
    [jsonEncoder('<withThreadName>false</withThreadName>'), 'thread:main', /^E_USAGE: .*<withThreadName>true/],
    [logstashEncoder('<fieldNames><thread>[ignore]</thread></fieldNames>'), 'thread:main', /^E_USAGE: .*<thread>/],
    [patternEncoder('%d [%15.15t] %msg%n'), 'thread:main', /^FILE cuts long thread names/],
    [patternEncoder('%d %logger{20} %msg%n'), 'logger:com.shop.*', /^FILE shortens long logger names/],
    [patternEncoder('%d <%X{http}> %msg%n'), 'http.route:/a', /^FILE .* only inside an object http$/],
  ]) {
    t.match(await remarksOn(encoder, { query: [text] }), remark, text)
  }
  t.match(await remarksOn(patternEncoder('%d <%X{http}> %msg%n'), { field: ['http.route=/a'] }), /^E_USAGE/)
})
