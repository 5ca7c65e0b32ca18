from pathlib import Path

import pytest

SCENARIO = """\
format: 1
name: one-car
slots: 20
slot_ms: 10
eta: 1.0
beta: 1.0
migration_mbps_per_unit: 1.0
interference: {k0: 1.0, k1: -0.4, k2: -0.1}
path_loss: paper
servers:
  - {name: e1, tier: edge, cpu: 20, mem: 8}
  - {name: c1, tier: core, cpu: 100, mem: 32}
links:
  - {a: e1, b: c1, latency_ms: 0.2, bandwidth_mbps: 500}
requests:
  - name: café
    ingress: e1
    arrival: 2
    duration: 10
    rate_mbps: 5
    latency_limit_ms: 1
    vnfs:
      - {name: ids, kind: snort, cpu: 8, mem: 2, latency_ms: 0.1}
      - {name: tm, kind: pktstat, cpu: 4, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: ids, share: 1.0}
      - {from: ids, to: tm, share: 1.0}
      - {from: tm, to: out, share: 1.0}
"""

# One network twice: a repeated label, a parallel link, a self-loop, a node with no
# coordinates, a link with no speed, and an island. One degree on the equator is 111.2 km.
GML = """\
# a comment
graph [
  label "Test [net]"
  node [ id 0 label "A &amp; B" Longitude 0 Latitude 0 ]
  node [ id 1 label "Zürich" Longitude 2 Latitude 0 graphics [ x 1 y 2 ] ]
  node [ id 2 label "None" Longitude 6.0 Latitude 0 ]
  node [ id 10 label "None" ]
  node [ id 4 label "Island" ]
  edge [ source 0 target 1 LinkSpeedRaw 10000000000.0 ]
  edge [ source 1 target 0 LinkSpeed "2.5" LinkSpeedUnits "G" ]
  edge [ source 1 target 2 LinkLabel "OC-48" ]
  edge [ source 2 target 10 ]
  edge [ source 2 target 2 ]
]
"""
GRAPHML = """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="label" for="node" id="l"/><key attr.name="Longitude" for="node" id="x"/>
<key attr.name="Latitude" for="node" id="y"><default>0</default></key>
<key attr.name="LinkSpeedRaw" for="edge" id="s"/><key attr.name="LinkLabel" for="edge" id="t"/>
<graph edgedefault="undirected">
<node id="10"><data key="l">None</data></node>
<node id="4"><data key="l">Island</data></node>
<node id="2"><data key="l">None</data><data key="x">6</data></node>
<node id="1"><data key="l">Zürich</data><data key="x">2</data></node>
<node id="0"><data key="l">A &amp; B</data><data key="x">0</data></node>
<edge source="2" target="2"/><edge source="10" target="2"/>
<edge source="2" target="1"><data key="t">STM-16</data></edge>
<edge source="0" target="1"><data key="s">2500000000</data></edge>
<edge source="0" target="1"><data key="s">1e10</data></edge>
</graph></graphml>
"""
SNDLIB = """\
?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  A ( 0.00 0.00 )
  B ( 2.00 0.00 )  # a comment
  C (6 0)
)
LINKS (
  L1 ( A B ) 2000.00 0.00 0.00 1.00 ( 40000.00 5.00 )
  L2 ( B C ) 0.00 0.00 0.00 1.00 ( 1000.00 99999.00 4000.00 99999.00 )
)
DEMANDS (
  D1 ( A C ) 1 195.00 UNLIMITED
)
"""
SNDLIB_XML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
<nodes coordinatesType="geographical">
<node id="A"><coordinates><x>0</x><y>0</y></coordinates></node>
<node id="B"><coordinates><x>2</x><y>0</y></coordinates></node>
<node id="C"><coordinates><x>6</x><y>0</y></coordinates></node>
</nodes><links>
<link id="L1"><source>A</source><target>B</target>
<preInstalledModule><capacity>2000.0</capacity><cost>0</cost></preInstalledModule>
<additionalModules><addModule><capacity>40000</capacity></addModule></additionalModules></link>
<link id="L2"><source>B</source><target>C</target><additionalModules>
<addModule><capacity>1000</capacity></addModule><addModule><capacity>4000</capacity></addModule>
</additionalModules></link>
</links></networkStructure>
<demands><demand id="D1"><source>A</source><target>C</target></demand></demands></network>
"""
GTITM = """\
GRAPH (#nodes #edges id uu vv ww xx yy zz):
4 6 transtub(0,1,0,0,{1,10,3,0.500,1.000,0.100}) 10

VERTICES (index name u v w x y z):
0 T:0.0 5 0
1 S:0.0/0.0 7 2
2 S:0.0/0.1 8 3
3 S:0.0/0.2 9 3

EDGES (from-node to-node length a b):
0 1 40 0
1 2 20 0
2 3 10 0
"""
BRITE = """\
Topology: ( 3 Nodes, 2 Edges )
Model (1 - RTWaxman):  3 1000 100 1  2  0.15 0.2 1 1 10.0 1024.0

Nodes: ( 3 )
7\t313\t828\t1\t1\t-1\tRT_NODE
8\t655\t671\t2\t2\t-1\tRT_NODE
9\t503\t183\t1\t1\t-1\tRT_NODE

Edges: ( 2 )
0\t8\t7\t600.0\t2.0\t1500.0\t-1\t-1\tE_RT\tU
1\t9\t8\t900.0\t3.0\t2500.0\t-1\t-1\tE_RT\tU
"""
ALIBABA = """\
R2_1,1,j_chain,1,Terminated,1010,1040,50,0.2
M1,1,j_roots,1,Terminated,1500,1505,50,0.2
M1,1,j_chain,1,Terminated,1000,1010,100,0.5
J3_1_2,9.0,j_roots,1,Terminated,1505,1520,200,0.9
M2,1,j_roots,1,Terminated,1500,1505,50,0.2
task_Nzg3ODA==,1,j_lone,3,Terminated,1999,2029,50,0.2
M1,1,j_running,1,Running,1200,0,50,0.2
M1,1,j_empty,1,Terminated,1200,1210,,
M1,1,j_zero,1,Terminated,0,1210,50,0.2
R2_7,1,j_orphan,1,Terminated,1200,1210,50,0.2
M1_2,1,j_loop,1,Terminated,1200,1210,50,0.2
M2_1,1,j_loop,1,Terminated,1200,1210,50,0.2
M1,1,j_invalid,1,Terminated,1200,1210,50,101
M1,1,j_cut
"""
REQUESTS = """\
name,arrival,duration,ingress,rate_mbps,vnfs
café,0,5,e2,2.5,nat:3:1 > compress:8:2 > nat:4:1
b,4,3,,,
"""
NODE_LINK = """\
{"nodes": [{"id": "a", "cpu": 8, "lat": 1, "lon": 2}, {"id": 7, "type": "core", "mem": "2 GB"}],
 "links": [{"source": "a", "target": 7, "bw": "2x10G", "delay": "2ms", "loss": 0.01}]}
"""
SITES = "id,name,x,y,tier\n1,a,0,0,edge\n2,b,100.5,7,\n3,c,5,900,core\n"
SUMO = """\
<fcd-export><timestep time="0.00"><vehicle id="a" x="1.50" y="2.00"/></timestep>
<timestep time="00:00:01"><vehicle id="a" x="90" y="2"/><vehicle id="b" x="7" y="-3"/></timestep>
</fcd-export>
"""


@pytest.fixture(scope="session")
def samples():
    """A small file of each format, as text."""
    return {
        "scenario": SCENARIO,
        "gml": GML,
        "graphml": GRAPHML,
        "sndlib": SNDLIB,
        "sndlib-xml": SNDLIB_XML,
        "gtitm": GTITM,
        "brite": BRITE,
        "alibaba": ALIBABA,
        "requests": REQUESTS,
        "node-link": NODE_LINK,
        "links": "source,target,delay (ms),bw\na,b,2,10 Gbps\nb,c,3.5,100\n",
        "sites": SITES,
        "sumo": SUMO,
        "positions": "time,id,lon,lat\n0,a,8.001,50\n1,a,8.002,50\n1,b,8,50.001\n",
    }


@pytest.fixture(scope="session")
def cases():
    """Small files, each like one that people in this field use."""
    return Path(__file__).with_name("cases")
