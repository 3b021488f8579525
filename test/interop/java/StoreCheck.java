import java.io.File;
import java.io.FileInputStream;
import java.net.InetAddress;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import javax.net.ssl.*;

/**
 * "handshake SERVER_STORE CLIENT_STORE TRUST_STORE PASSWORD" connects Java to itself with the host name verified,
 * and prints who met whom; the client is verified too if it has a store of its own.
 * "subject FILE" prints a certificate's subject.
 */
public class StoreCheck {
    public static void main(String[] args) throws Exception {
        if (args[0].equals("subject")) {
            var certificate = CertificateFactory.getInstance("X.509").generateCertificate(new FileInputStream(args[1]));
            System.out.println(((X509Certificate) certificate).getSubjectX500Principal().getName());
            return;
        }
        char[] password = args[4].toCharArray();
        boolean mutual = !args[1].equals(args[2]);
        var listener = (SSLServerSocket) context(args[1], args[3], password).getServerSocketFactory()
                .createServerSocket(0, 1, InetAddress.getLoopbackAddress());
        listener.setNeedClientAuth(mutual);
        var client = (SSLSocket) context(args[2], args[3], password).getSocketFactory()
                .createSocket("localhost", listener.getLocalPort());
        SSLParameters parameters = client.getSSLParameters();
        parameters.setEndpointIdentificationAlgorithm("HTTPS");
        client.setSSLParameters(parameters);
        var server = (SSLSocket) listener.accept();
        new Thread(server::getSession).start();
        client.startHandshake();
        Object caller = mutual ? server.getSession().getPeerPrincipal() : "nobody";
        System.out.println(caller + " met " + client.getSession().getPeerPrincipal());
    }

    static SSLContext context(String keyStore, String trustStore, char[] password) throws Exception {
        var keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        keys.init(KeyStore.getInstance(new File(keyStore), password), password);
        var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(KeyStore.getInstance(new File(trustStore), password));
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(keys.getKeyManagers(), trust.getTrustManagers(), null);
        return context;
    }
}
