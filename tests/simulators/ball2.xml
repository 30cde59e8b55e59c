<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="ball" guid="ball" numberOfEventIndicators="1">
  <Interface modelIdentifier="ball" canHandleVariableCommunicationStepSize="true"/>
  <TypeDefinitions>
    <SimpleType name="Gear"><Enumeration><Item name="low" value="1"/><Item name="high" value="2"/><Item name="reverse" value="5"/></Enumeration></SimpleType>
    <SimpleType name="Acceleration"><Real unit="m/s2" max="50"/></SimpleType>
  </TypeDefinitions>
  <DefaultExperiment stopTime="0.8"/>
  <ModelVariables>
    <ScalarVariable name="h" valueReference="0" causality="output" initial="exact"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="v" valueReference="1" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="der(h)" valueReference="2"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="der(v)" valueReference="3"><Real derivative="2"/></ScalarVariable>
    <ScalarVariable name="world.g" valueReference="4" causality="parameter" variability="fixed"><Real declaredType="Acceleration" min="0" start="10"/></ScalarVariable>
    <ScalarVariable name="stop_at" valueReference="5" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="fail_at" valueReference="6" causality="parameter" variability="fixed"><Real start="1e9"/></ScalarVariable>
    <ScalarVariable name="lift" valueReference="7" causality="input"><Real start="0" max="1000"/></ScalarVariable>
    <ScalarVariable name="echo" valueReference="8" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="alarm" valueReference="9" causality="output" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="bounces" valueReference="11" causality="output" variability="discrete" initial="exact"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="quirk" valueReference="13" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="reading" valueReference="14"><Real/></ScalarVariable>
    <ScalarVariable name="gear" valueReference="16" causality="parameter" variability="fixed"><Enumeration declaredType="Gear" start="1"/></ScalarVariable>
    <ScalarVariable name="lever" valueReference="17" causality="input" variability="discrete"><Enumeration declaredType="Gear" start="2"/></ScalarVariable>
    <ScalarVariable name="armed" valueReference="18" causality="parameter" variability="fixed"><Boolean start="false"/></ScalarVariable>
    <ScalarVariable name="label" valueReference="19" causality="input" variability="discrete"><String start=""/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="1" dependencies=""/>
      <Unknown index="9" dependencies="8"/>
      <Unknown index="10" dependencies=""/>
      <Unknown index="11" dependencies=""/>
    </Outputs>
    <Derivatives><Unknown index="3"/><Unknown index="4"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
