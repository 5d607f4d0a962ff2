import react from "@vitejs/plugin-react"

export default {
  plugins: [react()],
  // Only the hub can reach this port, and it checks each request's host and origin.
  server: { host: process.env.HOST, port: Number(process.env.PORT ?? 5173), strictPort: true, allowedHosts: true },
}
