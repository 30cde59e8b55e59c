<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="ball" instantiationToken="ball">
  <Interface modelIdentifier="ball" canHandleVariableCommunicationStepSize="true" needsCompletedIntegratorStep="true"/>
  <TypeDefinitions>
    <EnumerationType name="Gear"><Item name="low" value="1"/><Item name="high" value="2"/><Item name="reverse" value="5"/></EnumerationType>
    <Float64Type name="Acceleration" unit="m/s2" max="50"/>
  </TypeDefinitions>
  <DefaultExperiment stopTime="0.8"/>
  <ModelVariables>
    <Float64 name="h" valueReference="0" causality="output" initial="exact" start="1"/>
    <Float64 name="v" valueReference="1" initial="exact" start="0"/>
    <Float64 name="der(h)" valueReference="2" derivative="0"/>
    <Float64 name="der(v)" valueReference="3" derivative="1"/>
    <Float64 name="world.g" valueReference="4" causality="parameter" variability="fixed" declaredType="Acceleration" min="0" start="10"/>
    <Float64 name="stop_at" valueReference="5" causality="parameter" variability="fixed" start="1e9"/>
    <Float64 name="fail_at" valueReference="6" causality="parameter" variability="fixed" start="1e9"/>
    <Float64 name="lift" valueReference="7" causality="input" start="0" max="1000"/>
    <Float64 name="echo" valueReference="8" causality="output"/>
    <Float64 name="alarm" valueReference="9" causality="output" variability="discrete"/>
    <Float64 name="time" valueReference="10" causality="independent"/>
    <Int32 name="bounces" valueReference="11" causality="output" initial="exact" start="0"/>
    <Float64 name="pair" valueReference="12" causality="output"><Dimension start="2"/></Float64>
    <Float64 name="quirk" valueReference="13" causality="parameter" variability="fixed" start="0"/>
    <Float64 name="reading" valueReference="14"/>
    <Float64 name="weights" valueReference="15" causality="parameter" variability="fixed" start="0.1 0.02 0.003"><Dimension start="3"/></Float64>
    <Enumeration name="gear" valueReference="16" causality="parameter" variability="fixed" declaredType="Gear" start="1"/>
    <Enumeration name="lever" valueReference="17" causality="input" declaredType="Gear" start="2"/>
    <Boolean name="armed" valueReference="18" causality="parameter" variability="fixed" start="false"/>
    <String name="label" valueReference="19" causality="input"><Start value=""/></String>
    <UInt8 name="count" valueReference="20" causality="parameter" variability="fixed" start="0" max="9"/>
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
