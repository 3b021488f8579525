<!-- How both kinds of daemon reach the stream. -->
<included>
  <servers>${NATS_SERVERS:-127.0.0.1:4221, 127.0.0.1:4222, 127.0.0.1:4223}</servers>
  <stream>LOGS</stream>
  <token>${NATS_TOKEN}</token>
  <ssl>
    <keyStore>
      <location>file:certs/daemon.p12</location>
      <passwordFile>file:certs/password</passwordFile>
    </keyStore>
    <trustStore><location>file:certs/ca.crt</location></trustStore>
    <crl>file:certs/ca.crl</crl>
  </ssl>
</included>
