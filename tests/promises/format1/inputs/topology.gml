graph [
  node [ id 0 label "pier" tier "edge" ]
  node [ id 1 label "yard" tier "core" ]
  node [ id 2 label "town" tier "core" ]
  edge [ source 0 target 1 latency_ms 0.1 bandwidth_mbps 200 ]
  edge [ source 1 target 2 latency_ms 0.25 bandwidth_mbps 900 ]
]
