// Pieces of configuration that ship with tlslogd.

const DEFAULT_PATTERN = '%d{yyyy-MM-dd HH:mm:ss.SSS} [%thread] %-5level %logger{36} - %msg%n'

/** The appenders for a configuration that has none. They take every level, so that no event is silently lost. */
export const defaultAppenders = (withFile: boolean): string => `<configuration>
  <appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>\${CONSOLE_LOG_PATTERN:-${DEFAULT_PATTERN}}</pattern></encoder>
  </appender>
  ${withFile ? FILE_APPENDER : ''}
  <root level="TRACE"><appender-ref ref="CONSOLE"/>${withFile ? '<appender-ref ref="FILE"/>' : ''}</root>
</configuration>`

const FILE_APPENDER = `<appender name="FILE" class="ch.qos.logback.core.FileAppender">
  <file>\${LOG_FILE}</file>
  <encoder><pattern>\${FILE_LOG_PATTERN:-${DEFAULT_PATTERN}}</pattern></encoder>
</appender>`

// Stand-ins for the files in Spring Boot's jar that configurations include. They define the same names.

const FOLDER = 'org/springframework/boot/logging/logback'

type Target = 'CONSOLE' | 'FILE'

/** The first of these variables that is defined, or else the fallback. */
const firstOf = (names: readonly string[], fallback: string): string =>
  names.reduceRight((otherwise, name) => `\${${name}:-${otherwise}}`, fallback)

const unlessDefined = (name: string, value: string): string =>
  `<property name="${name}" value="${firstOf([name], value)}"/>`

const include = (name: string): string => `<include resource="${FOLDER}/${name}.xml"/>`

const DATE = `%d{${firstOf(['LOG_DATEFORMAT_PATTERN'], "yyyy-MM-dd'T'HH:mm:ss.SSSXXX")}}`
const LEVEL = firstOf(['LOG_LEVEL_PATTERN'], '%5p')
const PID = firstOf(['PID'], '')
const LOGGER = '%-40.40logger{39}'
const MESSAGE = `%m%n${firstOf(['LOG_EXCEPTION_CONVERSION_WORD'], '%wEx')}`

const origin = (thread: string): string =>
  `--- %esb(){APPLICATION_NAME}%esb(){APPLICATION_GROUP}[${thread}] ${firstOf(['LOG_CORRELATION_PATTERN'], '')}`

/** Wraps a pattern in `%clr`. Without a colour, `%clr` colours by the event's level. */
const coloured = (text: string, colour = ''): string => `%clr(${text}){${colour}}`

const PATTERNS: Record<Target, string> = {
  CONSOLE: [
    coloured(DATE, 'faint'),
    coloured(LEVEL),
    coloured(PID, 'magenta'),
    coloured(origin('%15.15t'), 'faint') + coloured(LOGGER, 'cyan'),
    coloured(':', 'faint'),
    MESSAGE,
  ].join(' '),
  FILE: [DATE, LEVEL, PID, origin('%t') + LOGGER, ':', MESSAGE].join(' '),
}

const CHARSET = firstOf(['file.encoding'], 'UTF-8')
const THRESHOLD = 'TRACE'

const QUIETENED_LOGGERS = {
  ERROR: [
    'org.apache.catalina.startup.DigesterFactory',
    'org.apache.catalina.util.LifecycleBase',
    'org.eclipse.jetty.util.component.AbstractLifeCycle',
  ],
  WARN: [
    'org.apache.coyote.http11.Http11NioProtocol',
    'org.apache.sshd.common.util.SecurityUtils',
    'org.apache.tomcat.util.net.NioSelectorPool',
    'org.hibernate.validator.internal.util.Version',
    'org.springframework.boot.actuate.endpoint.jmx',
  ],
}

const DEFAULTS = [
  ...Object.entries(PATTERNS).flatMap(([target, pattern]) => [
    unlessDefined(`${target}_LOG_PATTERN`, pattern),
    unlessDefined(`${target}_LOG_CHARSET`, CHARSET),
    unlessDefined(`${target}_LOG_THRESHOLD`, THRESHOLD),
    unlessDefined(`${target}_LOG_STRUCTURED_FORMAT`, ''),
  ]),
  ...Object.entries(QUIETENED_LOGGERS).flatMap(([level, names]) =>
    names.map((name) => `<logger name="${name}" level="${level}"/>`),
  ),
].join('\n')

/** The start of an `<encoder>`, up to its `<charset>`. */
type EncoderStart = (target: Target) => string

const byPattern: EncoderStart = (target) => `<encoder><pattern>\${${target}_LOG_PATTERN}</pattern>`

const structured: EncoderStart = (target) =>
  `<encoder class="StructuredLogEncoder"><format>\${${target}_LOG_STRUCTURED_FORMAT}</format>`

/** Files for older releases of Spring Boot leave out defaults.xml and define only a pattern, so the rest has defaults. */
const filterAndEncoder = (target: Target, encoder: EncoderStart): string => `
  <filter class="ch.qos.logback.classic.filter.ThresholdFilter">
    <level>${firstOf([`${target}_LOG_THRESHOLD`], THRESHOLD)}</level>
  </filter>
  ${encoder(target)}<charset>${firstOf([`${target}_LOG_CHARSET`], CHARSET)}</charset></encoder>`

const FILE = firstOf(['LOG_FILE'], `\${LOG_PATH}/spring.log`)

/** A rolling setting, read from its logback variable, its application property, or its name before Spring Boot 2.4. */
function rolling(element: string, olderName: string, fallback: string): string {
  const words = element.split(/(?=[A-Z])/)
  const names = [
    `LOGBACK_ROLLINGPOLICY_${words.join('_').toUpperCase()}`,
    `logging.logback.rollingpolicy.${words.join('-').toLowerCase()}`,
    olderName,
  ]
  return `<${element}>${firstOf(names, fallback)}</${element}>`
}

const consoleAppender = (encoder: EncoderStart): string =>
  `<appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
    ${filterAndEncoder('CONSOLE', encoder)}
  </appender>`

const fileAppender = (encoder: EncoderStart): string =>
  `<appender name="FILE" class="ch.qos.logback.core.rolling.RollingFileAppender">
    <file>${FILE}</file>
    ${filterAndEncoder('FILE', encoder)}
    <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
      ${rolling('fileNamePattern', 'ROLLING_FILE_NAME_PATTERN', `${FILE}.%d{yyyy-MM-dd}.%i.gz`)}
      ${rolling('maxFileSize', 'LOG_FILE_MAX_SIZE', '10MB')}
      ${rolling('maxHistory', 'LOG_FILE_MAX_HISTORY', '7')}
      ${rolling('totalSizeCap', 'LOG_FILE_TOTAL_SIZE_CAP', '0')}
      ${rolling('cleanHistoryOnStart', 'LOG_FILE_CLEAN_HISTORY_ON_START', 'false')}
    </rollingPolicy>
  </appender>`

const BODIES = {
  defaults: DEFAULTS,
  'console-appender': consoleAppender(byPattern),
  'file-appender': fileAppender(byPattern),
  'structured-console-appender': consoleAppender(structured),
  'structured-file-appender': fileAppender(structured),
  base: `${unlessDefined('LOG_FILE', `${firstOf(['LOG_PATH', 'LOG_TEMP'], `\${java.io.tmpdir}`)}/spring.log`)}
    ${['defaults', 'console-appender', 'file-appender'].map(include).join('')}
    <root level="INFO"><appender-ref ref="CONSOLE"/><appender-ref ref="FILE"/></root>`,
}

/** Spring Boot's include files, by the name in `<include resource>`. */
export const SPRING_INCLUDES: ReadonlyMap<string, string> = new Map(
  Object.entries(BODIES).map(([name, body]) => [`${FOLDER}/${name}.xml`, `<included>${body}</included>`]),
)
