<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="bench" guid="bench" numberOfEventIndicators="1">
  <Interface modelIdentifier="bench" canHandleVariableCommunicationStepSize="true"/>
  <TypeDefinitions>
    <SimpleType name="Kind"><Enumeration>
      <Item name="gain" value="1"/><Item name="lag" value="2"/><Item name="steady" value="3"/><Item name="lazy" value="4"/>
      <Item name="above" value="5"/><Item name="below" value="6"/><Item name="landing" value="7"/><Item name="filling" value="8"/>
      <Item name="sawtooth" value="9"/><Item name="pulse" value="10"/><Item name="counter" value="11"/><Item name="spring" value="12"/>
      <Item name="cubic" value="13"/><Item name="rounding" value="14"/><Item name="dead_zone" value="15"/><Item name="escape" value="16"/>
    </Enumeration></SimpleType>
    <SimpleType name="Difference"><Real relativeQuantity="true"/></SimpleType>
  </TypeDefinitions>
  <DefaultExperiment stopTime="1"/>
  <ModelVariables>
    <ScalarVariable name="u" valueReference="0" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="1" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="x" valueReference="2" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="v" valueReference="3" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="der(x)" valueReference="4"><Real derivative="3"/></ScalarVariable>
    <ScalarVariable name="der(v)" valueReference="5"><Real derivative="4"/></ScalarVariable>
    <ScalarVariable name="flag" valueReference="6" causality="output" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="clock" valueReference="7"><Real/></ScalarVariable>
    <ScalarVariable name="p" valueReference="8" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="q" valueReference="9" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="size" valueReference="10" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="nominal" valueReference="11" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="kind" valueReference="12" causality="parameter" variability="fixed"><Enumeration declaredType="Kind" start="1"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="2"/><Unknown index="7"/></Outputs>
    <Derivatives><Unknown index="5"/><Unknown index="6"/></Derivatives>
    <InitialUnknowns><Unknown index="2"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
