<!-- An application with net.logstash.logback:logstash-logback-encoder, and the stores of "tlslogd certs init". -->
<configuration>
  <appender name="TLSLOGD" class="net.logstash.logback.appender.LogstashTcpSocketAppender">
    <destination>localhost:${LOG_PORT:-4560}</destination>
    <reconnectionDelay>1 second</reconnectionDelay>
    <!-- Leave out both includeCallerData unless the server prints the caller, which is slow to find. -->
    <includeCallerData>true</includeCallerData>
    <encoder class="net.logstash.logback.encoder.LogstashEncoder">
      <includeCallerData>true</includeCallerData>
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
