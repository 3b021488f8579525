<!-- An edge daemon: it checks clients and publishes their events, and keeps nothing. -->
<configuration>
  <receiver class="ch.qos.logback.classic.net.server.SSLServerSocketReceiver">
    <address>${EDGE_ADDRESS:-127.0.0.1}</address>
    <port>${EDGE_PORT:-4561}</port>
    <proxyProtocol>${PROXIES:-127.0.0.1}</proxyProtocol>
    <ssl>
      <keyStore>
        <location>file:certs/server.p12</location>
        <passwordFile>file:certs/password</passwordFile>
      </keyStore>
      <trustStore><location>file:certs/ca.crt</location></trustStore>
      <crl>file:certs/ca.crl</crl>
      <parameters><needClientAuth>true</needClientAuth></parameters>
    </ssl>
  </receiver>

  <appender name="STREAM" class="tlslogd.JetStreamAppender">
    <include resource="nats.xml"/>
    <replicas>3</replicas>
    <maxAge>7 days</maxAge>
  </appender>

  <root level="DEBUG"><appender-ref ref="STREAM"/></root>
</configuration>
