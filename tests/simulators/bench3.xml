<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="bench" instantiationToken="bench">
  <Interface modelIdentifier="bench" canHandleVariableCommunicationStepSize="true"/>
  <TypeDefinitions>
    <EnumerationType name="Kind">
      <Item name="gain" value="1"/><Item name="lag" value="2"/><Item name="steady" value="3"/><Item name="lazy" value="4"/>
      <Item name="above" value="5"/><Item name="below" value="6"/><Item name="landing" value="7"/><Item name="filling" value="8"/>
      <Item name="sawtooth" value="9"/><Item name="pulse" value="10"/><Item name="counter" value="11"/><Item name="spring" value="12"/>
      <Item name="cubic" value="13"/><Item name="rounding" value="14"/><Item name="dead_zone" value="15"/><Item name="escape" value="16"/>
    </EnumerationType>
    <Float64Type name="Difference" relativeQuantity="true"/>
  </TypeDefinitions>
  <DefaultExperiment stopTime="1"/>
  <ModelVariables>
    <Float64 name="u" valueReference="0" causality="input" start="0"/>
    <Float64 name="y" valueReference="1" causality="output"/>
    <Float64 name="x" valueReference="2" initial="exact" start="0"/>
    <Float64 name="v" valueReference="3" initial="exact" start="0"/>
    <Float64 name="der(x)" valueReference="4" derivative="2"/>
    <Float64 name="der(v)" valueReference="5" derivative="3"/>
    <Float64 name="flag" valueReference="6" causality="output" variability="discrete"/>
    <Float64 name="clock" valueReference="7"/>
    <Float64 name="p" valueReference="8" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="q" valueReference="9" causality="parameter" variability="fixed" start="0"/>
    <Float64 name="size" valueReference="10" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="nominal" valueReference="11" causality="parameter" variability="fixed" start="1"/>
    <Enumeration name="kind" valueReference="12" causality="parameter" variability="fixed" declaredType="Kind" start="1"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="1"/>
    <Output valueReference="6"/>
    <ContinuousStateDerivative valueReference="4"/>
    <ContinuousStateDerivative valueReference="5"/>
    <InitialUnknown valueReference="1"/>
    <EventIndicator valueReference="3"/>
  </ModelStructure>
</fmiModelDescription>
