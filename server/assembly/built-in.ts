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
