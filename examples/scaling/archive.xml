<!-- The archiving daemon: it reads the stream, and writes a file for each day. -->
<configuration>
  <receiver class="tlslogd.JetStreamReceiver">
    <include resource="nats.xml"/>
    <consumer>archive</consumer>
  </receiver>

  <appender name="FILE" class="ch.qos.logback.core.rolling.RollingFileAppender">
    <file>logs/all.log</file>
    <rollingPolicy class="ch.qos.logback.core.rolling.TimeBasedRollingPolicy">
      <fileNamePattern>logs/all.%d.log.gz</fileNamePattern>
      <maxHistory>90</maxHistory>
    </rollingPolicy>
    <encoder>
      <pattern>%d{ISO8601} %-5level %escape(%peer{cn})@%peer{address} %escape(%logger) - %escape(%msg)%fields%n%indent(%ex)</pattern>
    </encoder>
  </appender>

  <root level="DEBUG"><appender-ref ref="FILE"/></root>
</configuration>
