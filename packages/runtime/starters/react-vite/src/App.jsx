import { useState } from "react"

export function App() {
  const [count, setCount] = useState(0)
  return (
    <main style={{ fontFamily: "system-ui", textAlign: "center" }}>
      <h1>Hello from a React sandbox</h1>
      <button onClick={() => setCount(count + 1)}>Clicks: {count}</button>
    </main>
  )
}
