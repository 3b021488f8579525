<!-- What `npm start` does with events: it prints them, and keeps them in logs/ for `tlslogd search`. -->
<configuration>
  <appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>${CONSOLE_LOG_PATTERN:-%d{yyyy-MM-dd HH:mm:ss.SSS} [%thread] %-5level %logger{36} - %msg%n}</pattern>
    </encoder>
  </appender>

  <appender name="FILE" class="ch.qos.logback.core.rolling.RollingFileAppender">
    <file>${LOGS:-logs}/events.json</file>
    <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
      <fileNamePattern>${LOGS:-logs}/events.%d{yyyy-MM-dd}.%i.json.gz</fileNamePattern>
      <maxFileSize>100 MB</maxFileSize>
      <maxHistory>30</maxHistory>
      <totalSizeCap>1 GB</totalSizeCap>
    </rollingPolicy>
    <encoder class="ch.qos.logback.classic.encoder.JsonEncoder"><withPeer>true</withPeer></encoder>
  </appender>

  <root level="TRACE">
    <appender-ref ref="CONSOLE"/>
    <appender-ref ref="FILE"/>
  </root>
</configuration>
