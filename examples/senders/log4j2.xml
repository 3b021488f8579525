<!-- An application with log4j-core and log4j-layout-template-json, and the stores of "tlslogd certs init". -->
<Configuration>
  <Appenders>
    <Socket name="TLSLOGD" host="localhost" port="${env:LOG_PORT:-4560}" protocol="SSL" reconnectionDelayMillis="1000">
      <!-- The template is EcsLayout.json, LogstashJsonEventLayoutV1.json or GelfLayout.json. -->
      <!-- Leave out locationInfoEnabled unless the server prints the caller, which is slow to find. -->
      <JsonTemplateLayout eventTemplateUri="classpath:${sys:log.template:-EcsLayout.json}" locationInfoEnabled="true"/>
      <Ssl verifyHostName="true">
        <TrustStore location="${env:CERTS:-certs}/truststore.p12" type="PKCS12" passwordEnvironmentVariable="CERTS_PASSWORD"/>
        <KeyStore location="${env:CERTS:-certs}/client.p12" type="PKCS12" passwordEnvironmentVariable="CERTS_PASSWORD"/>
      </Ssl>
    </Socket>
  </Appenders>
  <Loggers>
    <Root level="INFO"><AppenderRef ref="TLSLOGD"/></Root>
  </Loggers>
</Configuration>
