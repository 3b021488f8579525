// Pieces of configuration that ship with tlslogd.

const PATTERN = '%d{yyyy-MM-dd HH:mm:ss.SSS} [%thread] %-5level %logger{36} - %msg%n'

/** Serves where a configuration has no appender. It lets every level through, so nothing is lost unasked. */
export const defaultAppenders = (withFile: boolean): string => `<configuration>
  <appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>\${CONSOLE_LOG_PATTERN:-${PATTERN}}</pattern></encoder>
  </appender>
  ${withFile ? FILE_APPENDER : ''}
  <root level="TRACE"><appender-ref ref="CONSOLE"/>${withFile ? '<appender-ref ref="FILE"/>' : ''}</root>
</configuration>`

const FILE_APPENDER = `<appender name="FILE" class="ch.qos.logback.core.FileAppender">
  <file>\${LOG_FILE}</file>
  <encoder><pattern>\${FILE_LOG_PATTERN:-${PATTERN}}</pattern></encoder>
</appender>`

const SPRING = 'org/springframework/boot/logging/logback'
const SPRING_PATTERN = `%d{yyyy-MM-dd'T'HH:mm:ss.SSSXXX} %5p \${PID} --- [%t] %-40.40logger{39} : %m%n%wEx`

/** Stand-ins for the files in Spring Boot's jar that configurations include. They define the same names. */
export const BUILT_IN_RESOURCES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    defaults: ['CONSOLE', 'FILE']
      .map(
        (to) => `<property name="${to}_LOG_PATTERN" value="\${${to}_LOG_PATTERN:-${SPRING_PATTERN}}"/>
        <property name="${to}_LOG_CHARSET" value="\${${to}_LOG_CHARSET:-UTF-8}"/>
        <property name="${to}_LOG_THRESHOLD" value="\${${to}_LOG_THRESHOLD:-TRACE}"/>`,
      )
      .join(''),
    'console-appender': `<appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
      <encoder><pattern>\${CONSOLE_LOG_PATTERN}</pattern></encoder>
    </appender>`,
    'file-appender': `<appender name="FILE" class="ch.qos.logback.core.rolling.RollingFileAppender">
      <file>\${LOG_FILE}</file>
      <encoder><pattern>\${FILE_LOG_PATTERN}</pattern></encoder>
      <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
        <fileNamePattern>\${LOG_FILE}.%d{yyyy-MM-dd}.%i.gz</fileNamePattern>
        <maxFileSize>\${logging.logback.rollingpolicy.max-file-size:-10MB}</maxFileSize>
        <maxHistory>\${logging.logback.rollingpolicy.max-history:-7}</maxHistory>
      </rollingPolicy>
    </appender>`,
    base: `<property name="LOG_FILE" value="\${LOG_FILE:-\${LOG_PATH:-\${java.io.tmpdir}}/spring.log}"/>
      ${['defaults', 'console-appender', 'file-appender'].map((name) => `<include resource="${SPRING}/${name}.xml"/>`).join('')}
      <root level="INFO"><appender-ref ref="CONSOLE"/><appender-ref ref="FILE"/></root>`,
  }).map(([name, body]) => [`${SPRING}/${name}.xml`, `<included>${body}</included>`]),
)
