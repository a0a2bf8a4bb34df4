<xmlBlaster>
  <plugin id='Sensors' className='./sensors-plugin.js'>
    <attribute id='prefix'>sensors.</attribute>
    <action do='LOAD' onStartupRunlevel='5' onFail='resource.configuration.pluginFailed'/>
    <action do='STOP' onShutdownRunlevel='4'/>
  </plugin>
</xmlBlaster>
