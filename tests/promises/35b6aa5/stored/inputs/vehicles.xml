<fcd-export>
  <timestep time="0.00"><vehicle id="van" x="390.0" y="5.0"/></timestep>
  <timestep time="1.00"><vehicle id="van" x="260.0" y="5.0"/></timestep>
  <timestep time="2.00"><vehicle id="van" x="130.0" y="5.0"/></timestep>
  <timestep time="3.00"><vehicle id="van" x="0.0" y="5.0"/></timestep>
</fcd-export>
