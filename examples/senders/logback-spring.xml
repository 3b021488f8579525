<!-- Spring Boot writes the JSON, and the appender of net.logstash.logback:logstash-logback-encoder sends it. -->
<configuration>
  <!-- The format is ecs, logstash or gelf. -->
  <springProperty name="FORMAT" source="logging.tlslogd.format" defaultValue="ecs"/>
  <appender name="TLSLOGD" class="net.logstash.logback.appender.LogstashTcpSocketAppender">
    <destination>localhost:${LOG_PORT:-4560}</destination>
    <reconnectionDelay>1 second</reconnectionDelay>
    <encoder class="org.springframework.boot.logging.logback.StructuredLogEncoder">
      <format>${FORMAT}</format>
      <charset>UTF-8</charset>
    </encoder>
    <ssl>
      <trustStore>
        <location>file:${CERTS:-certs}/truststore.p12</location>
        <password>${CERTS_PASSWORD}</password>
      </trustStore>
      <keyStore>
        <location>file:${CERTS:-certs}/client.p12</location>
        <password>${CERTS_PASSWORD}</password>
      </keyStore>
    </ssl>
  </appender>
  <root level="INFO"><appender-ref ref="TLSLOGD"/></root>
</configuration>
