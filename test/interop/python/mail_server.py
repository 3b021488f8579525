"""An SMTP server on loopback that prints each mail as a line of JSON. Its one argument is its options, in JSON."""
import asyncio
import email
import email.policy
import json
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult

options = json.loads(sys.argv[1])


class Handler:
    deferred = set()

    async def handle_RCPT(self, server, session, envelope, address, rcpt_options):
        if address.startswith("nobody@"):
            return "550 no such user"
        if address.startswith("full@"):
            return "452 mailbox full"
        if address.startswith("greylisted@") and address not in self.deferred:
            self.deferred.add(address)
            return "451 try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        mail = {
            "sender": envelope.mail_from,
            "recipients": envelope.rcpt_tos,
            "headers": {name.lower(): str(value) for name, value in message.items()},
            "body": message.get_body().get_content().replace("\r\n", "\n"),
            "encrypted": server.transport.get_extra_info("ssl_object") is not None,
            "authenticated": bool(session.authenticated),
            "greeting": session.host_name,
        }
        print(json.dumps(mail), flush=True)
        return "250 OK"


def authenticate(server, session, envelope, mechanism, login):
    return AuthResult(success=[login.login.decode(), login.password.decode()] == options.get("login"), handled=False)


async def main():
    context = None
    if "tls" in options:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(options["certFile"], options["keyFile"])
    implicit = options.get("tls") == "SSL"

    def session():
        return SMTP(Handler(), hostname="mail.test", tls_context=None if implicit else context,
                    authenticator=authenticate, auth_require_tls=False)

    loop = asyncio.get_running_loop()
    server = await loop.create_server(session, "127.0.0.1", options.get("port", 0), ssl=context if implicit else None)
    print("listening on", server.sockets[0].getsockname()[1], "now", file=sys.stderr, flush=True)
    await server.serve_forever()


asyncio.run(main())
