<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="ball" instantiationToken="ball">
  <Interface modelIdentifier="ball" canHandleVariableCommunicationStepSize="true" needsCompletedIntegratorStep="true"/>
  <DefaultExperiment stopTime="0.8"/>
  <ModelVariables>
    <Float64 name="h" valueReference="0" causality="output" initial="exact" start="1"/>
    <Float64 name="v" valueReference="1" initial="exact" start="0"/>
    <Float64 name="der(h)" valueReference="2" derivative="0"/>
    <Float64 name="der(v)" valueReference="3" derivative="1"/>
    <Float64 name="world.g" valueReference="4" causality="parameter" variability="fixed" start="10"/>
    <Float64 name="stop_at" valueReference="5" causality="parameter" variability="fixed" start="1e9"/>
    <Float64 name="fail_at" valueReference="6" causality="parameter" variability="fixed" start="1e9"/>
    <Float64 name="lift" valueReference="7" causality="input" start="0"/>
    <Float64 name="echo" valueReference="8" causality="output"/>
    <Float64 name="alarm" valueReference="9" causality="output" variability="discrete"/>
    <Float64 name="time" valueReference="10" causality="independent"/>
    <Int32 name="bounces" valueReference="11" causality="output" initial="exact" start="0"/>
    <Float64 name="pair" valueReference="12" causality="output"><Dimension start="2"/></Float64>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="0" dependencies=""/>
    <Output valueReference="8" dependencies="7"/>
    <Output valueReference="9" dependencies=""/>
    <Output valueReference="11" dependencies=""/>
    <Output valueReference="12" dependencies=""/>
    <ContinuousStateDerivative valueReference="2"/>
    <ContinuousStateDerivative valueReference="3"/>
    <EventIndicator valueReference="0"/>
  </ModelStructure>
</fmiModelDescription>
