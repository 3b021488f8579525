<!-- An application with log4j-core alone, and the stores of "tlslogd certs init". -->
<Configuration>
  <Appenders>
    <Syslog name="TLSLOGD" host="localhost" port="${env:LOG_PORT:-4560}" protocol="SSL" reconnectionDelayMillis="1000"
            format="RFC5424" appName="shop" mdcId="mdc" exceptionPattern="%ex">
      <Ssl verifyHostName="true">
        <TrustStore location="${env:CERTS:-certs}/truststore.p12" type="PKCS12" passwordEnvironmentVariable="CERTS_PASSWORD"/>
        <KeyStore location="${env:CERTS:-certs}/client.p12" type="PKCS12" passwordEnvironmentVariable="CERTS_PASSWORD"/>
      </Ssl>
    </Syslog>
  </Appenders>
  <Loggers>
    <Root level="INFO"><AppenderRef ref="TLSLOGD"/></Root>
  </Loggers>
</Configuration>
