import { settingDefaults } from "@roosthub/presets/internal"
import { choice, optionalText, whole } from "./flags.ts"

export const httpsFlags = {
  httpsPort: whole("https-port", "The port for HTTPS, when it is on", settingDefaults.httpsPort, 0, 65_535),
  tlsCert: optionalText("tls-cert", "A PEM file with your own certificate and its chain; turns HTTPS on"),
  tlsKey: optionalText("tls-key", "A PEM file with that certificate's key"),
  acmeEmail: optionalText("acme-email", "Turns HTTPS by ACME on, and agrees to the certificate authority's terms"),
  acmeDirectory: optionalText("acme-directory", "The authority's directory URL; Let's Encrypt by default"),
  acmeCaCert: optionalText("acme-ca-cert", "A PEM file with roots to trust for a private authority's directory"),
  acmeDns: choice("acme-dns", "What writes the DNS records for a wildcard certificate", [
    "none",
    "cloudflare",
    "command",
  ]),
  acmeDnsCommand: optionalText("acme-dns-command", "The path of the program for --acme-dns command"),
}
