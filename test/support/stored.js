// Configurations that keep events in files, and the search command on them.
import { linesOf, scratch, tlslogd } from './basics.js'
import { replay } from './configuration.js'

export const PATTERN = '<encoder><pattern>%d %level %logger - %msg%n</pattern></encoder>'
export const JSON_ENCODER = '<encoder class="ch.qos.logback.classic.encoder.JsonEncoder"/>'

/** A line of `PATTERN`, at a time in UTC. */
export const line = (time, message) => `${time}:00,000 INFO test - ${message}\n`

export const plain = (name, body = PATTERN) =>
  `<appender name="${name}" class="ch.qos.logback.core.FileAppender"><file>${name}.log</file>${body}</appender>`

const rolling = (file, policy) =>
  `<appender name="OUT" class="ch.qos.logback.core.rolling.RollingFileAppender">
    ${file ? `<file>${file}</file>` : ''}${policy}${PATTERN}
  </appender>`

export const byTime = (file, names, size) =>
  rolling(
    file,
    `<rollingPolicy class="ch.qos.logback.core.rolling.${size ? 'SizeAnd' : ''}TimeBasedRollingPolicy">
      <fileNamePattern>${names}</fileNamePattern>${size ? `<maxFileSize>${size}</maxFileSize>` : ''}
    </rollingPolicy>`,
  )

export const byWindow = (file, names, size) =>
  rolling(
    file,
    `<rollingPolicy class="ch.qos.logback.core.rolling.FixedWindowRollingPolicy">
      <fileNamePattern>${names}</fileNamePattern><minIndex>1</minIndex><maxIndex>20</maxIndex>
    </rollingPolicy>
    <triggeringPolicy class="ch.qos.logback.core.rolling.SizeBasedTriggeringPolicy">
      <maxFileSize>${size}</maxFileSize>
    </triggeringPolicy>`,
  )

/** `USER` in the nested appender stands for the MDC's `user`. */
export const sifting = (nested, name = 'OUT') =>
  `<appender name="${name}" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator><key>user</key><defaultValue>nobody</defaultValue></discriminator>
    <sift>${nested.replaceAll('USER', `\${user}`)}</sift>
  </appender>`

export const references = (...names) => names.map((name) => `<appender-ref ref="${name}"/>`).join('')

export const configuration = (body, names = ['OUT']) =>
  `<configuration>${body}<root level="TRACE">${references(...names)}</root></configuration>`

/** A folder with this appender, named OUT, and these files. */
export const folderWith = (appender, files) => scratch({ 'logback.xml': configuration(appender), ...files })

/** A folder in which the configuration has written these events. */
export async function written(xml, events) {
  const { code, stderr, dir } = await replay(xml, events)
  if (code !== 0) throw new Error(stderr)
  return dir
}

/** Runs `search` in a folder, which also holds its cache. */
export const searchIn = (cwd, args, env) => tlslogd(['search', ...args], { cwd, env: { ...cacheIn(cwd), ...env } })

export const cacheIn = (dir) => ({ CACHE_DIRECTORY: undefined, XDG_CACHE_HOME: `${dir}/cache` })

/** Searches by the folder's configuration, and adds the `messages` that were found and the `warnings`. */
export async function find(dir, args = [], { config = 'logback.xml', env } = {}) {
  const pattern = args.includes('--pattern') ? [] : ['--pattern', '%msg%n']
  const result = await searchIn(dir, ['-c', config, ...pattern, ...args], env)
  const warnings = linesOf(result.stderr).filter((text) => !/\bINFO\b/.test(text))
  return { ...result, messages: linesOf(result.stdout), warnings }
}
