<!-- The application's side: logback's own SSLSocketAppender, with the stores of "tlslogd certs init". -->
<configuration>
  <appender name="TLSLOGD" class="ch.qos.logback.classic.net.SSLSocketAppender">
    <remoteHost>localhost</remoteHost>
    <port>${LOG_PORT:-4560}</port>
    <reconnectionDelay>1 second</reconnectionDelay>
    <queueSize>10000</queueSize>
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
